-- @noindex
-- What the user has pointed at: items, and the parts of them that may change.

local picture = require("takesmith.picture")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local selection = {}

local TOUCHING_S = 1e-6

local function overlaps(item, span)
  local start, stop = project.extent(item)
  return span[1] < stop - TOUCHING_S and span[2] > start + TOUCHING_S
end

--- A track's razor areas over media, each {start, stop, top, bottom}.
local function razor_areas(track)
  local areas = {}
  for area in project.track_text(track, "P_RAZOREDITS_EXT"):gmatch("[^,]+") do
    local numbers = {}
    for word in area:gmatch("%S+") do numbers[#numbers + 1] = tonumber(word) end
    if not area:find("{") and #numbers >= 2 then areas[#areas + 1] = numbers end
  end
  if #areas > 0 then return areas end
  for start, stop, envelope in project.track_text(track, "P_RAZOREDITS"):gmatch("(%S+) (%S+) (%S+)") do
    if not envelope:find("{") then areas[#areas + 1] = { tonumber(start), tonumber(stop) } end
  end
  return areas
end

local function in_lanes_of(area, item, track)
  if not area[4] or reaper.GetMediaTrackInfo_Value(track, "I_FREEMODE") == 0 then return true end
  local middle = reaper.GetMediaItemInfo_Value(item, "F_FREEMODE_Y")
    + reaper.GetMediaItemInfo_Value(item, "F_FREEMODE_H") / 2
  return area[3] <= middle and middle < area[4]
end

local function under_razor(proj)
  local chosen = {}
  for _, track in ipairs(project.tracks(proj)) do
    local areas = razor_areas(track)
    for _, item in ipairs(#areas > 0 and project.track_items(track) or {}) do
      local spans = {}
      for _, area in ipairs(areas) do
        if overlaps(item, area) and in_lanes_of(area, item, track) then spans[#spans + 1] = area end
      end
      if #spans > 0 then chosen[#chosen + 1] = { item = item, spans = spans } end
    end
  end
  return chosen
end

local function is_midi(item)
  local take = reaper.GetActiveTake(item)
  return take and reaper.TakeIsMIDI(take)
end

--- The selected items. If there are none, those under `span` on the selected tracks.
local function selected_items(proj, span)
  local items = project.selected_items(proj)
  for _, track in ipairs(span and #items == 0 and project.tracks(proj) or {}) do
    for _, item in ipairs(reaper.IsTrackSelected(track) and project.track_items(track) or {}) do
      if overlaps(item, span) then items[#items + 1] = item end
    end
  end
  return items
end

--- The selected audio items that `span` touches, each with that span.
function selection.within(proj, span)
  local chosen = {}
  for _, item in ipairs(span and selected_items(proj, span) or {}) do
    if overlaps(item, span) and not (is_midi(item) or picture.is_copy(item)) then
      chosen[#chosen + 1] = { item = item, spans = { span } }
    end
  end
  return chosen
end

--- Returns the choices, each {item, spans}, and the MIDI items among what was pointed at.
--- Razor edits come first. `span` counts only if it touches a selected item.
function selection.read(proj, span)
  local razored, selected = under_razor(proj), selected_items(proj, span)
  local chosen, whole, midi, seen = {}, {}, {}, {}
  local function sort(choice, into)
    if picture.is_copy(choice.item) then return end -- Its group may have selected it.
    if not is_midi(choice.item) then
      into[#into + 1] = choice
    elseif not seen[choice.item] then
      midi[#midi + 1], seen[choice.item] = choice.item, true
    end
  end
  for _, choice in ipairs(razored) do sort(choice, chosen) end
  for _, item in ipairs(selected) do sort({ item = item }, whole) end
  if #chosen + #whole + #midi == 0 then problem.raise("Select one or more audio items first.") end
  if #chosen == 0 then chosen = selection.within(proj, span) end
  return #chosen > 0 and chosen or whole, midi
end

return selection
