-- @noindex
-- A window that opens, or is clicked, takes the keyboard. This hands it back to REAPER's own.

local project = require("takesmith.project")

local keyboard = {}

local ARRANGE, ENVELOPE = 1, 2

--- False while the user may be typing in another window.
function keyboard.is_in_main_window()
  return reaper.GetCursorContext() >= 0
end

function keyboard.give_back()
  local context = reaper.GetCursorContext2(true)
  local envelope = context == ENVELOPE and reaper.GetSelectedEnvelope(0) or nil
  local selected = envelope and project.selected_items(0) or {} -- An envelope's focus may deselect them.
  reaper.SetCursorContext(context >= 0 and context or ARRANGE, envelope)
  for _, item in ipairs(selected) do reaper.SetMediaItemInfo_Value(item, "B_UISEL", 1) end
end

return keyboard
