-- @description Takesmith: Retune selected items (a selected MIDI item is the guide)
-- @noindex

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").render({ preset = "retune" })
