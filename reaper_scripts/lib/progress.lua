-- @noindex
-- Runs a batch that has no dialog, and shows how it goes: in REAPER's status line, through a
-- screen reader, and in a window if it takes a while.

local ProgressWindow = require("takesmith.progress_window")
local announce = require("takesmith.announce")
local config = require("takesmith.config")
local keyboard = require("takesmith.keyboard")

local Progress = {}
Progress.__index = Progress

local CANCEL = "cancel"
local WINDOW_AFTER_S, OUTCOME_SHOWN_S, SPEAK_EVERY_S = 3, 4, 10

function Progress.cancel_all()
  reaper.SetExtState(config.SECTION, CANCEL, reaper.genGuid(""), false)
end

--- For a batch that was started from afar, `is_remote`, no message box opens.
function Progress.new(batch, is_remote)
  return setmetatable({
    batch = batch,
    is_remote = is_remote,
    cancel_signal = reaper.GetExtState(config.SECTION, CANCEL),
    window_at = reaper.time_precise() + WINDOW_AFTER_S,
    speak_at = 0,
    -- From the action list the keyboard was never in the main window, and may not get there.
    waits_for_keyboard = is_remote or keyboard.is_in_main_window(),
  }, Progress)
end

function Progress:draw()
  if self.window and not self.window:draw(self.batch) then self:close_window() end
end

function Progress:close_window()
  if self.window then self.window:close() end
  self.window = nil
end

function Progress:show_running()
  local batch, now = self.batch, reaper.time_precise()
  if batch:status() ~= self.status then announce.in_status_line(batch:status()) end
  self.status = batch:status()
  if now >= self.speak_at then
    announce.aloud(batch:spoken_status())
    self.speak_at = now + SPEAK_EVERY_S
  end
  if now >= self.window_at and (keyboard.is_in_main_window() or not self.waits_for_keyboard) then
    self.window, self.window_at = ProgressWindow.open(), math.huge
  end
end

function Progress:show_outcome()
  local batch = self.batch
  self.ends_at = reaper.time_precise() + OUTCOME_SHOWN_S
  announce.news(batch:outcome_text())
  local trouble = not self.is_remote and batch:trouble()
  if not trouble then return end
  self:close_window()
  announce.trouble(batch.summary ~= "" and batch.summary .. "\n\n" .. trouble or trouble)
end

function Progress:step()
  local batch = self.batch
  if not batch.cancelled and reaper.GetExtState(config.SECTION, CANCEL) ~= self.cancel_signal then batch:cancel() end
  if not batch:step() then
    self:show_running()
  elseif not self.ends_at then
    self:show_outcome()
  end
  self:draw()
  return self.ends_at and (not self.window or reaper.time_precise() > self.ends_at)
end

function Progress:close()
  self:close_window()
  self.batch:close()
end

return Progress
