-- @noindex
-- How long some work will still take, if it goes on at its pace so far.

local TimeLeft = {}
TimeLeft.__index = TimeLeft

-- With less to go by, an estimate would jump about.
local LEAST_S, LEAST_SHARE = 2, 0.02

function TimeLeft.new()
  return setmetatable({}, TimeLeft)
end

--- Time before the first progress goes to starting up, and says nothing about the pace.
function TimeLeft:update(progress)
  local now = reaper.time_precise()
  if progress <= 0 or progress >= 1 or progress < (self.progress or 0) then
    self.first, self.ends_at = nil, nil
  elseif not self.first then
    self.first = { at = now, progress = progress }
  elseif progress > self.progress then
    local seconds, share = now - self.first.at, progress - self.first.progress
    if seconds >= LEAST_S and share >= LEAST_SHARE then self.ends_at = now + seconds * (1 - progress) / share end
  end
  self.progress = progress
end

--- Such as "45 s left". Empty while it is not known.
function TimeLeft:text()
  local seconds = self.ends_at and self.ends_at - reaper.time_precise() or 0
  if seconds < 1 then return "" end
  if seconds > 90 then return ("%.0f min left"):format(seconds / 60) end
  return ("%.0f s left"):format(seconds > 10 and 5 * math.floor(seconds / 5 + 0.5) or seconds)
end

return TimeLeft
