"""`python -m takesmith`, which is how REAPER starts it."""

import runpy

if __name__ == "__main__":
    runpy.run_module("takesmith.bridge.cli", run_name="__main__")
