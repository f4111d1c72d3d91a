"""Starts `separator.recipe.train`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("takesmith.models.separator.recipe.train", run_name="__main__")
