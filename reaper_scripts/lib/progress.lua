-- @noindex
-- A batch without a window. Progress goes to REAPER's status line, so the keyboard stays where
-- it was, and only trouble opens a message box.

local config = require("takesmith.config")
local loop = require("takesmith.loop")

local Progress = {}
Progress.__index = Progress

local CANCEL = "cancel"

function Progress.cancel_all()
  reaper.SetExtState(config.SECTION, CANCEL, reaper.genGuid(""), false)
end

function Progress.say(text)
  reaper.Help_Set(config.TITLE .. ": " .. text, false)
end

function Progress.new(batch)
  return setmetatable({ batch = batch, signal = reaper.GetExtState(config.SECTION, CANCEL) }, Progress)
end

function Progress:step()
  local batch = self.batch
  if not batch.cancelled and reaper.GetExtState(config.SECTION, CANCEL) ~= self.signal then batch:cancel() end
  if not batch:step() then
    local line = ("%s, %.0f %%"):format(batch.label, 100 * batch.progress)
    if line ~= self.line then Progress.say(line) end
    self.line = line
    return false
  end
  Progress.say(batch.summary ~= "" and batch.summary or "Nothing was changed.")
  local trouble = batch:trouble()
  if trouble then loop.tell(batch.summary ~= "" and batch.summary .. "\n\n" .. trouble or trouble) end
  return true
end

function Progress:close()
  self.batch:close()
end

return Progress
