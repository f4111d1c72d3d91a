-- @noindex
-- A window that opens, or is clicked, takes the keyboard. This hands it back to REAPER's own.

local keyboard = {}

local ARRANGE, ENVELOPE = 1, 2

--- False while the user may be typing in another window.
function keyboard.is_in_main_window()
  return reaper.GetCursorContext() >= 0
end

function keyboard.give_back()
  local context = reaper.GetCursorContext2(true)
  local envelope = context == ENVELOPE and reaper.GetSelectedEnvelope(0) or nil
  reaper.SetCursorContext(context >= 0 and context or ARRANGE, envelope)
end

return keyboard
