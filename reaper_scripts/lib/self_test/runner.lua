-- @noindex
-- Runs the checks in a scratch tab, and prints a report. The user's projects are not touched.

local checks = require("takesmith.self_test.checks")
local config = require("takesmith.config")
local files = require("takesmith.files")
local log = require("takesmith.log")
local problem = require("takesmith.problem")
local project = require("takesmith.project")
local render = require("takesmith.render")
local scene = require("takesmith.self_test.scene")

local SelfTest = {}
SelfTest.__index = SelfTest

local NEW_TAB, CLOSE_TAB = 40859, 40860
local THROUGH_PYTHON = "Python starts, and its results reach a background tab"

function SelfTest:check(title, run)
  local ok, cause = problem.try(run, self)
  self.lines[#self.lines + 1] = ok and "ok      " .. title or "FAILED  " .. title .. ": " .. cause
  self.count, self.failed = self.count + 1, self.failed + (ok and 0 or 1)
end

function SelfTest:start_batch()
  project.edit(self.project, "Self-test items", function()
    for index, case in ipairs(checks.items) do
      local item = scene.add_item(self.project, self.ramp, case[1], case[2])
      self.guids[index] = project.take_text(reaper.GetActiveTake(item), "GUID")
    end
  end)
  self.batch = render.selection({ preset = "self-test", chain = { { processor = "Gain", gain_db = 0 } } })
  self.batch.folder = self.folder
end

function SelfTest.start()
  local front, folder = project.current(), config.data_path("self-test")
  if reaper.GetPlayStateEx(front) ~= 0 then problem.raise("Stop the transport before the self-test.") end
  files.remove_folder(folder)
  local self = setmetatable({
    front = front,
    folder = files.make_folder(folder),
    ramp = files.join(folder, "ramp ü.wav"),
    file = files.join(folder, "self-test.rpp"),
    guids = {},
    lines = {},
    count = 0,
    failed = 0,
  }, SelfTest)
  scene.write_ramp(self.ramp)
  reaper.Main_OnCommand(NEW_TAB, 0)
  self.project = project.current()
  if self.project == front then problem.raise("The self-test could not open a new project tab.") end
  -- A default project template may have filled the tab.
  for _, track in ipairs(project.tracks(self.project)) do reaper.DeleteTrack(track) end
  for _, check in ipairs(checks.before) do self:check(check.title, check.run) end
  self:check("Items can be built and handed over", self.start_batch)
  reaper.SelectProjectInstance(front) -- The results must reach a tab that is not in front.
  return self
end

function SelfTest:report()
  local settings = files.read_json(config.data_path("config.json")) or {}
  local text = ("Takesmith %s self-test\nREAPER %s, %s, %s\n\n%s\n\n%d of %d checks passed.\n"):format(
    settings.takesmith or "(not installed)", reaper.GetAppVersion(), reaper.GetOS(), _VERSION,
    table.concat(self.lines, "\n"), self.count - self.failed, self.count)
  local path = files.join(self.folder, "report.txt")
  reaper.ShowConsoleMsg(text .. "For a bug report, attach this file. It adds the log, and holds no audio:\n"
    .. path .. "\n")
  local installed = files.read(config.data_path("config.json")) or "Not installed."
  files.write(path, ("%s\nInstallation\n%s\n\nLog\n%s"):format(text, installed, log.read()))
end

function SelfTest:step()
  if self.batch and not self.batch:step() then return false end
  if not project.is_open(self.project) then problem.raise("The self-test's tab was closed.") end
  reaper.SelectProjectInstance(self.project)
  if self.batch then
    self:check(THROUGH_PYTHON, function()
      if #self.batch.problems > 0 then problem.raise(table.concat(self.batch.problems, " ")) end
    end)
  end
  for _, check in ipairs(checks.after) do self:check(check.title, check.run) end
  if self.is_saved then reaper.Main_OnCommand(CLOSE_TAB, 0) end
  if project.is_open(self.front) then reaper.SelectProjectInstance(self.front) end
  self:report()
  return true
end

function SelfTest:close()
  if self.batch then self.batch:close() end
end

return SelfTest
