"""Starts `drum_bases.recipe`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("takesmith.models.drum_bases.recipe", run_name="__main__")
