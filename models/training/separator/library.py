"""Starts `training.library`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("takesmith.models.training.library", run_name="__main__")
