-- @noindex
-- Only an item's active take shows a picture, and a result has none. So a video gets a silent copy
-- on a child track, where its track's video effects still apply, grouped so that they move together.

local chunk = require("takesmith.chunk")
local clone = require("takesmith.clone")
local project = require("takesmith.project")
local tracks = require("takesmith.tracks")

local picture = {}

local COPY_OF = "P_EXT:takesmith_picture"
-- REAPER reads these with its video decoder too.
local SOUND_ONLY = { aac = true, ac3 = true, caf = true, m4a = true, m4b = true, mka = true, wma = true }

local function video_source(nodes)
  local source = chunk.find(nodes, "<SOURCE")
  return chunk.find(source, "<SOURCE") or source
end

function picture.is_copy(item)
  local take = reaper.GetActiveTake(item)
  return take and project.take_text(take, COPY_OF) ~= ""
end

--- Two pieces of a split video are told apart by where they lie.
local function has_copy(proj, snapshot)
  for _, item in ipairs(project.items(proj)) do
    local start, stop = project.extent(item)
    local covers = start < snapshot.start + 1e-6 and stop > snapshot.stop - 1e-6
    if covers and picture.is_copy(item) and project.take_text(reaper.GetActiveTake(item), COPY_OF) == snapshot.file then
      return true
    end
  end
  return false
end

local function ensure_group(proj, item)
  if reaper.GetMediaItemInfo_Value(item, "I_GROUPID") ~= 0 then return end
  local highest = 0
  for _, other in ipairs(project.items(proj)) do
    highest = math.max(highest, reaper.GetMediaItemInfo_Value(other, "I_GROUPID"))
  end
  reaper.SetMediaItemInfo_Value(item, "I_GROUPID", highest + 1)
end

--- Does nothing for a take that is no video. `track_for(source)` gives the copy's track.
function picture.keep(proj, take, snapshot, track_for)
  local suffix = (snapshot.file:match("%.(%w+)$") or ""):lower()
  if snapshot.type ~= "VIDEO" or SOUND_ONLY[suffix] or has_copy(proj, snapshot) then return end
  ensure_group(proj, snapshot.item)
  chunk.set_number(video_source(snapshot.nodes), "AUDIO", 0)
  tracks.add_item_like(track_for(reaper.GetMediaItem_Track(snapshot.item)), snapshot.item, function(item)
    local copy = clone.unchanged(take, snapshot, item)
    reaper.GetSetMediaItemTakeInfo_String(copy, "P_NAME", snapshot.name, true)
    reaper.GetSetMediaItemTakeInfo_String(copy, COPY_OF, snapshot.file, true)
  end)
end

return picture
