"""Starts `dip_finder.recipe.train`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("takesmith.models.dip_finder.recipe.train", run_name="__main__")
