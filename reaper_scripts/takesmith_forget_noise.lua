-- @description Takesmith: Forget noise print
-- @noindex

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").forget_noise()
