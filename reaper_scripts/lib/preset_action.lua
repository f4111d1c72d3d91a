-- @noindex
-- Copied beside the other actions as takesmith_preset_NAME.lua, this runs the preset NAME.

local folder, name = debug.getinfo(1, "S").source:match("^@(.*[/\\])takesmith_preset_(.+)%.lua$")
dofile(folder .. "lib/boot.lua").render({ preset = name })
