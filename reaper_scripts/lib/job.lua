-- @noindex
-- One run of `takesmith job`. docs/jobs.md gives the protocol.

local Heartbeat = require("takesmith.heartbeat")
local config = require("takesmith.config")
local files = require("takesmith.files")
local log = require("takesmith.log")
local python = require("takesmith.python")

local Job = {}
Job.__index = Job

local ABANDONED_AFTER_S = 3 * 24 * 3600
local MOST_ABANDONED = 50
local CANCELLED_WITHIN_S = 5
local DIED = "Takesmith stopped without a result. Nothing was changed. "
  .. "To report it, run `takesmith doctor --bundle` in a terminal and send the file that it makes."
local NEVER_STARTED = "REAPER could not start Takesmith's Python. Run `takesmith doctor` in a terminal to find out why."

--- A script that was ended in mid-job could not tidy up.
local function sweep(jobs)
  local limit, remaining = os.time() - ABANDONED_AFTER_S, 0
  for _, name in ipairs(files.list(jobs, reaper.EnumerateSubdirectories)) do
    local made = tonumber(name:match("^(%d+)%-%x+$"))
    if made and made < limit and not files.remove_folder(files.join(jobs, name)) then remaining = remaining + 1 end
  end
  -- On Windows every job leaves its empty folder.
  if remaining > MOST_ABANDONED then python.start("takesmith.bridge.reaper.sweep", jobs, tostring(limit)) end
end

function Job.new()
  config.load()
  local jobs = config.data_path("jobs")
  sweep(jobs)
  local name = ("%d-%s"):format(os.time(), reaper.genGuid(""):gsub("%X", ""):sub(1, 12))
  return setmetatable({ folder = files.make_folder(files.join(jobs, name)), progress = 0, label = "Starting" }, Job)
end

function Job:path(name)
  return files.join(self.folder, name)
end

function Job:start(request)
  request.version = config.VERSION
  files.write_json(self:path("job.json"), request)
  local command, confirmed = python.start("takesmith", "job", self.folder)
  self.command, self.heartbeat = command, Heartbeat.new(files.base_name(self.folder), confirmed)
  return self
end

--- Returns the result once there is one. A runner that died gives a failed result.
function Job:poll()
  local result = files.read_json(self:path("result.json"))
  if result then
    self.heartbeat = nil
    return config.supported(result, "The result")
  end
  local status = files.read_json(self:path("status.json")) or {}
  self.progress, self.label = status.progress or self.progress, status.label or self.label
  local alive = self.heartbeat:alive(status.beat, status.pid)
  if alive and not (self.cancelled and self.heartbeat.silent_s > CANCELLED_WITHIN_S) then return nil end
  local cause = (self.heartbeat.beat or files.size(self:path("log.txt")) > 0) and DIED or NEVER_STARTED
  if self.heartbeat.gone then self.heartbeat = nil end
  return self.cancelled and { state = "cancelled" } or { state = "failed", error = cause }
end

function Job:cancel()
  self.cancelled = true
  if self.heartbeat then pcall(files.append, self:path("cancel"), "") end
end

--- The folder of a runner that may still be alive stays, so that it can find `cancel` there.
function Job:close()
  if self.command then log.add(self.command .. "\n" .. (files.read(self:path("log.txt")) or "It wrote no log.")) end
  if self.heartbeat then self:cancel() else files.remove_folder(self.folder) end
end

return Job
