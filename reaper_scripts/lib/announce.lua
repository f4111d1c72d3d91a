-- @noindex
-- The ways to tell the user something, from the quietest to the loudest.

local config = require("takesmith.config")
local keyboard = require("takesmith.keyboard")
local log = require("takesmith.log")

local announce = {}

function announce.in_status_line(text)
  reaper.Help_Set(config.TITLE .. ": " .. text, false)
end

--- Where the screen reader extension OSARA is installed.
function announce.aloud(text)
  if reaper.osara_outputMessage then reaper.osara_outputMessage(config.TITLE .. ": " .. text) end
end

function announce.news(text)
  announce.in_status_line(text)
  announce.aloud(text)
end

--- For what the user will want to read at leisure.
function announce.in_console(lines)
  local had_keyboard = keyboard.is_in_main_window()
  reaper.ShowConsoleMsg(table.concat(lines, "\n") .. "\n\n")
  if had_keyboard then keyboard.give_back() end
end

function announce.trouble(text)
  log.add(text)
  reaper.ShowMessageBox(text, config.TITLE, 0)
end

return announce
