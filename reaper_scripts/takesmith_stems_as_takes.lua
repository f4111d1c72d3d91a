-- @description Takesmith: Separate selected items to takes
-- @noindex

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").render({ preset = "separate", output = "stems", stems_as_takes = true })
