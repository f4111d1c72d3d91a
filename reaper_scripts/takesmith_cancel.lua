-- @description Takesmith: Cancel renders
-- @noindex

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").cancel()
