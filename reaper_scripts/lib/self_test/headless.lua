-- @noindex
-- Runs the self-test with nobody there, and quits. `takesmith check-reaper` hands this to REAPER.

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])self_test[/\\]")
local actions = dofile(folder .. "boot.lua")
local announce = require("takesmith.announce")
local config = require("takesmith.config")
local files = require("takesmith.files")

local QUIT = 40004
local results = config.data_path("self-test")
local report = files.join(results, "report.txt")

-- A message box would wait for a click that never comes.
function announce.trouble(text)
  files.make_folder(results)
  files.write(report, "FAILED  " .. text .. "\n")
end

local function quit_when_done()
  if not reaper.file_exists(report) then return reaper.defer(quit_when_done) end
  for index = 0, math.huge do
    local tab = reaper.EnumProjects(index)
    if not tab then break end
    -- Option 8 makes this the project's own file, so that quitting asks nothing.
    reaper.Main_SaveProjectEx(tab, files.join(results, ("tab %d.rpp"):format(index)), 8)
  end
  reaper.Main_OnCommand(QUIT, 0)
end

actions.self_test()
reaper.defer(quit_when_done)
