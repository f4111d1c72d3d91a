-- @description Takesmith: Separate selected items to vocals, drums, bass and other
-- @noindex

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").render({ preset = "four-stems", output = "stems" })
