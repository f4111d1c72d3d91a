-- @noindex
-- Keeps a preview's temporary take from outliving it.
--
-- REAPER can only play what is in the project, and it saves the project, or notes it for undo,
-- whenever the user likes. So the take has a mark, by which it is found in any copy.

local chunk = require("takesmith.chunk")
local files = require("takesmith.files")
local loop = require("takesmith.loop")
local project = require("takesmith.project")

local preview_takes = {}

local MARK = "P_EXT:takesmith_preview"

--- `id` is the preview's, and `active` the index of the take that was active before.
function preview_takes.mark(take, id, active)
  reaper.GetSetMediaItemTakeInfo_String(take, MARK, ("%s/%.0f"):format(id, active), true)
end

local function remove_take(item, index, active)
  local take = reaper.GetTake(item, index)
  -- A first take is one that the user has cropped the item to, so it is theirs now.
  if index == 0 then return reaper.GetSetMediaItemTakeInfo_String(take, MARK, "", true) end
  local was_active = take == reaper.GetActiveTake(item)
  chunk.remove_take(item, project.take_text(take, "GUID"))
  local earlier = was_active and reaper.GetTake(item, active)
  if earlier then reaper.SetActiveTake(earlier) end
end

--- Removes the takes of the preview `id`, or of any. Returns whether there was one.
function preview_takes.remove(proj, id)
  local found = false
  for _, item in ipairs(project.items(proj)) do
    for index = reaper.CountTakes(item) - 1, 0, -1 do
      local take = reaper.GetTake(item, index)
      local owner, active = (take and project.take_text(take, MARK) or ""):match("^(.+)/(%d+)$")
      if owner and owner == (id or owner) then
        remove_take(item, index, tonumber(active))
        found = true
      end
    end
  end
  if found then reaper.UpdateArrange() end
  return found
end

--- If the project was saved with a take of that preview in it, saves it again as it is now.
function preview_takes.mend_saved_project(proj, id)
  if (files.read(project.file(proj)) or ""):find(id, 1, true) then reaper.Main_SaveProject(proj, false) end
end

--- No script can change the undo history. So for as long as the project is open, this takes the
--- preview out again whenever an undo or a redo brings it back, and then calls `tidy`.
function preview_takes.guard_against_undo(proj, id, tidy)
  local seen
  local function step()
    if not project.is_open(proj) then return true end
    if reaper.GetProjectStateChangeCount(proj) ~= seen and preview_takes.remove(proj, id) then tidy() end
    seen = reaper.GetProjectStateChangeCount(proj)
    return false
  end
  loop.run(function() return { step = step, close = function() end } end)
end

return preview_takes
