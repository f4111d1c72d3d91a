-- @noindex
-- Thin wrappers round projects, tracks and items.

local problem = require("takesmith.problem")

local project = {}

local ALL_STATE = -1
local RECORDING = 4

function project.current()
  return (reaper.EnumProjects(-1))
end

function project.is_open(proj)
  return reaper.ValidatePtr2(0, proj, "ReaProject*")
end

--- Empty if it was never saved.
function project.file(proj)
  for index = 0, math.huge do
    local tab, file = reaper.EnumProjects(index)
    if tab == proj or not tab then return tab and file or "" end
  end
end

--- Returns a test of whether the tab still holds the song of the take with this GUID. File > Open
--- keeps a tab's pointer, Save As changes its file, and the take may be deleted.
function project.watch(proj, take_guid)
  local file = project.file(proj)
  return function()
    return project.is_open(proj)
      and (project.file(proj) == file or reaper.GetMediaItemTakeByGUID(proj, take_guid) ~= nil)
  end
end

function project.is_recording(proj)
  return reaper.GetPlayStateEx(proj) & RECORDING ~= 0
end

local function list(count, get, owner)
  local members = {}
  for index = 1, count(owner) do members[index] = get(owner, index - 1) end
  return members
end

function project.tracks(proj)
  return list(reaper.CountTracks, reaper.GetTrack, proj)
end

function project.track_items(track)
  return list(reaper.CountTrackMediaItems, reaper.GetTrackMediaItem, track)
end

function project.items(proj)
  local items = {}
  for _, track in ipairs(project.tracks(proj)) do
    for _, item in ipairs(project.track_items(track)) do items[#items + 1] = item end
  end
  return items
end

function project.selected_items(proj)
  return list(reaper.CountSelectedMediaItems, reaper.GetSelectedMediaItem, proj)
end

--- An item's start and end, in project seconds.
function project.extent(item)
  local start = reaper.GetMediaItemInfo_Value(item, "D_POSITION")
  return start, start + reaper.GetMediaItemInfo_Value(item, "D_LENGTH")
end

function project.time_selection(proj)
  local start, stop = reaper.GetSet_LoopTimeRange2(proj, false, false, 0, 0, false)
  return stop > start and { start, stop } or nil
end

function project.item_guid(item)
  return (select(2, reaper.GetSetMediaItemInfo_String(item, "GUID", "", false)))
end

function project.take_text(take, key)
  return select(2, reaper.GetSetMediaItemTakeInfo_String(take, key, "", false))
end

function project.track_text(track, key)
  return select(2, reaper.GetSetMediaTrackInfo_String(track, key, "", false))
end

function project.is_inverted(item)
  local by_track = reaper.GetMediaTrackInfo_Value(reaper.GetMediaItem_Track(item), "B_PHASE") ~= 0
  return (reaper.GetMediaItemTakeInfo_Value(reaper.GetActiveTake(item), "D_VOL") < 0) ~= by_track
end

--- Names for the item's group, and for those in which its track is edited with others.
function project.ties(item)
  local number, track, ties = reaper.GetMediaItemInfo_Value(item, "I_GROUPID"), reaper.GetMediaItem_Track(item), {}
  if number ~= 0 then ties[1] = ("items %g"):format(number) end
  for first, read in pairs({ [0] = reaper.GetSetTrackGroupMembership, [32] = reaper.GetSetTrackGroupMembershipHigh }) do
    local bits = read(track, "MEDIA_EDIT_LEAD", 0, 0) | read(track, "MEDIA_EDIT_FOLLOW", 0, 0)
    for bit = 0, bits ~= 0 and 31 or -1 do
      if (bits >> bit) & 1 == 1 then ties[#ties + 1] = "tracks " .. (first + bit) end
    end
  end
  return ties
end

--- The index, from 0, at which a new track would come right after `track`.
function project.index_after(track)
  return math.floor(reaper.GetMediaTrackInfo_Value(track, "IP_TRACKNUMBER"))
end

function project.insert_track(proj, index, name)
  if reaper.InsertTrackInProject then
    reaper.InsertTrackInProject(proj, index, 0)
  else -- Older versions only insert into the tab in front.
    local front = project.current()
    if front ~= proj then reaper.SelectProjectInstance(proj) end
    reaper.InsertTrackAtIndex(index, false)
    if front ~= proj then reaper.SelectProjectInstance(front) end
  end
  local track = reaper.GetTrack(proj, index)
  reaper.GetSetMediaTrackInfo_String(track, "P_NAME", name, true)
  return track
end

--- Runs `work` without redrawing, and without an undo point.
function project.quietly(work)
  reaper.PreventUIRefresh(1)
  return problem.ensure(work, function()
    reaper.PreventUIRefresh(-1)
    reaper.UpdateArrange()
  end)
end

--- Runs `work` as one undo step.
function project.edit(proj, name, work)
  reaper.Undo_BeginBlock2(proj)
  return problem.ensure(function() return project.quietly(work) end, function()
    reaper.TrackList_AdjustWindows(false)
    reaper.Undo_EndBlock2(proj, name, ALL_STATE)
  end)
end

return project
