-- @description Takesmith: Learn noise print from time selection
-- @noindex

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")
dofile(folder .. "lib/boot.lua").learn_noise()
