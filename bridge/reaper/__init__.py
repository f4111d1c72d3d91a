"""Installing and checking the REAPER actions."""
