-- @description Takesmith: Separate selected items to stem tracks
-- @noindex

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").render({ preset = "separate", output = "stems" })
