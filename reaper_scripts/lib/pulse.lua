-- @noindex
-- Tells a process that has died from one that is busy. REAPER gives no process handle, so the
-- only sign of life is a counter in a file.

local Pulse = {}
Pulse.__index = Pulse

local PATIENCE_S = 30
-- Time in which the script did not run (a modal dialog, a sleeping laptop) is not held against it.
local LONGEST_TICK_S = 0.25

function Pulse.new()
  return setmetatable({ silent_s = 0, checked = reaper.time_precise() }, Pulse)
end

function Pulse:alive(beat)
  local now = reaper.time_precise()
  if beat and beat ~= self.beat then
    self.beat, self.silent_s = beat, 0
  else
    self.silent_s = self.silent_s + math.min(now - self.checked, LONGEST_TICK_S)
  end
  self.checked = now
  return self.silent_s < PATIENCE_S
end

return Pulse
