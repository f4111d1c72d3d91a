-- @noindex
-- Builds the waveforms of new files a little at a time.

local Peaks = {}
Peaks.__index = Peaks

local BEGIN, CONTINUE, FINISH = 0, 1, 2
local BUDGET_S = 0.02

--- `done` is called at the end. A take that is made then finds its waveform ready.
function Peaks.new(paths, done)
  return setmetatable({ waiting = { table.unpack(paths) }, done = done }, Peaks)
end

function Peaks:advance()
  if self.source then
    if reaper.PCM_Source_BuildPeaks(self.source, CONTINUE) == 0 then self:close() end
    return
  end
  local source = reaper.PCM_Source_CreateFromFile(table.remove(self.waiting))
  if source and reaper.PCM_Source_BuildPeaks(source, BEGIN) ~= 0 then
    self.source = source
  elseif source then
    reaper.PCM_Source_Destroy(source)
  end
end

function Peaks:step()
  local deadline = reaper.time_precise() + BUDGET_S
  while self.source or #self.waiting > 0 do
    if reaper.time_precise() > deadline then return false end
    self:advance()
  end
  self.done()
  return true
end

function Peaks:close()
  if not self.source then return end
  reaper.PCM_Source_BuildPeaks(self.source, FINISH)
  reaper.PCM_Source_Destroy(self.source)
  self.source = nil
end

return Peaks
