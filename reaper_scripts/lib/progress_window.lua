-- @noindex
-- A small window with a job's progress and a Cancel button. It leaves the keyboard to REAPER.

local config = require("takesmith.config")
local keyboard = require("takesmith.keyboard")
local widgets = require("takesmith.dialog.widgets")

local ProgressWindow = {}
ProgressWindow.__index = ProgressWindow

local WIDTH, HEIGHT, MARGIN, BUTTON = 420, 92, 12, 80
local WINDOW_STATE, HAS_KEYBOARD = 65536, 2
local STATE_KEY = "progress window"

function ProgressWindow.open()
  widgets.open_window(WIDTH, HEIGHT, config.recall(STATE_KEY))
  keyboard.give_back()
  return setmetatable({}, ProgressWindow)
end

local function draw_progress(batch, inner)
  widgets.text({ MARGIN, 8, inner, 24 }, batch:status())
  widgets.bar({ MARGIN, 38, inner, 6 }, batch.progress)
  widgets.text({ MARGIN, 54, inner - BUTTON - MARGIN, 26 }, batch.time_left:text(), "dim")
  local button = { MARGIN + inner - BUTTON, 54, BUTTON, 26 }
  if widgets.button(button, "Cancel", { disabled = batch.cancelled }) then batch:cancel() end
end

--- Returns false once the user has closed it.
function ProgressWindow.draw(_, batch)
  if gfx.getchar() < 0 then return false end
  local inner = widgets.begin_frame() - 2 * MARGIN
  if batch.state == "running" then
    draw_progress(batch, inner)
  else
    widgets.paragraph({ MARGIN, 22, inner, 44 }, batch:outcome_text())
  end
  gfx.update()
  if gfx.mouse_cap == 0 and math.floor(gfx.getchar(WINDOW_STATE)) & HAS_KEYBOARD ~= 0 then keyboard.give_back() end
  return true
end

function ProgressWindow.close()
  config.remember(STATE_KEY, widgets.close_window())
end

return ProgressWindow
