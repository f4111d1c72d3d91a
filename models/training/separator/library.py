"""Starts `separator.recipe.library`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("takesmith.models.separator.recipe.library", run_name="__main__")
