-- @description Takesmith: Write the notes of selected items to MIDI items
-- @noindex

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").render({ preset = "retune", output = "findings" })
