"""Everything that touches the outside: files, presets, jobs, the command line, OSC, REAPER."""
