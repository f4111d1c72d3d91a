"""`python -m takesmith`, which is how REAPER starts it."""

import sys

from takesmith.bridge.cli import main

if __name__ == "__main__":
    sys.exit(main())
