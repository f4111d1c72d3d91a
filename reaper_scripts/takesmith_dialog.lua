-- @description Takesmith: Open the dialog
-- @author The Takesmith project
-- @version 0.1.0
-- @about
--   Restores, separates and retunes the selected items.
--
--   These actions need the Takesmith Python package. Install it, then run
--   `takesmith install --no-actions` once, so that they can find it.
-- @provides
--   [main] takesmith_*.lua
--   [nomain] lib/*.lua
--   [nomain] lib/dialog/*.lua
--   [nomain] lib/self_test/*.lua

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").dialog()
