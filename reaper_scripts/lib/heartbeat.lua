-- @noindex
-- Tells a process that has died from one that is busy. Its sign of life is a counter in a file.
-- When that stands still, the system is asked.

local processes = require("takesmith.processes")

local Heartbeat = {}
Heartbeat.__index = Heartbeat

local ASK_EVERY_S, ASK_AGAIN_S = 2, 0.5
-- These count only where the system cannot say.
local PATIENCE_S, FIRST_PATIENCE_S = 30, 120
-- Time in which the script did not run (a modal dialog, a sleeping laptop) is not held against it.
local LONGEST_TICK_S = 0.25

--- `mark` is as for processes.is_running. Without one, the system is never asked.
--- The first beat gets more time if REAPER has `confirmed` the start.
function Heartbeat.new(mark, confirmed)
  return setmetatable({
    mark = mark,
    patience_s = confirmed and FIRST_PATIENCE_S or PATIENCE_S,
    silent_s = 0,
    ask_at_s = ASK_EVERY_S,
    checked = reaper.time_precise(),
  }, Heartbeat)
end

--- It takes two answers to be `gone`, so that the caller gets to read its last words in between.
function Heartbeat:ask(pid)
  local running = processes.is_running(self.mark, pid)
  self.gone, self.running = running == false and self.running == false, running
  if running then self.seen_at_s = self.silent_s end
  self.ask_at_s = self.silent_s + (running == false and ASK_AGAIN_S or ASK_EVERY_S)
end

function Heartbeat:alive(beat, pid)
  local now = reaper.time_precise()
  self.pid = pid or self.pid
  if beat and beat ~= self.beat then
    self.beat, self.silent_s, self.ask_at_s, self.running, self.seen_at_s = beat, 0, ASK_EVERY_S, nil, nil
  else
    self.silent_s = self.silent_s + math.min(now - self.checked, LONGEST_TICK_S)
  end
  self.checked = now
  if self.mark and self.silent_s >= self.ask_at_s then self:ask(self.pid) end
  return not self.gone and self.silent_s - (self.seen_at_s or 0) < (self.beat and PATIENCE_S or self.patience_s)
end

return Heartbeat
