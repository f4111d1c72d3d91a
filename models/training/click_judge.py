"""Starts `click_judge.recipe.train`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("takesmith.models.click_judge.recipe.train", run_name="__main__")
