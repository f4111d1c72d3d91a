std = "lua53" -- REAPER 6 has Lua 5.3, and REAPER 7 has 5.4.
max_line_length = 120
include_files = { "reaper_scripts/**/*.lua", ".luacheckrc" }
read_globals = { "reaper" }
globals = { "gfx" }
