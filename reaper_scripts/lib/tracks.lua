-- @noindex
-- New tracks for a source track's results, and new items on them.

local project = require("takesmith.project")

local tracks = {}

-- A track's playback offset moves its own items, not those of its children.
local INHERITED = { "I_NCHAN", "I_CUSTOMCOLOR", "C_BEATATTACHMODE", "D_PLAY_OFFSET", "I_PLAY_OFFSET_FLAG" }
-- The parent applies these, once, whatever the user's defaults for new tracks are.
local NEUTRAL = { D_VOL = 1, D_PANLAW = 1, B_MAINSEND = 1 }
local ITEM_KEYS = {
  "D_POSITION", "D_LENGTH", "D_SNAPOFFSET", "D_VOL", "B_MUTE", "B_LOOPSRC", "C_BEATATTACHMODE", "C_AUTOSTRETCH",
  "C_FADEINSHAPE", "C_FADEOUTSHAPE", "D_FADEINLEN", "D_FADEOUTLEN", "D_FADEINDIR", "D_FADEOUTDIR",
  "D_FADEINLEN_AUTO", "D_FADEOUTLEN_AUTO", "I_CUSTOMCOLOR", "I_GROUPID",
}
local FIXED_LANES = 2

local function depth_of(track)
  return reaper.GetMediaTrackInfo_Value(track, "I_FOLDERDEPTH")
end

local function set_depth(track, depth)
  reaper.SetMediaTrackInfo_Value(track, "I_FOLDERDEPTH", depth)
end

local function name_after(source, word)
  return (project.track_text(source, "P_NAME") .. " " .. word):match("^ *(.*)")
end

--- A sibling that follows `source`, or precedes it if that is a folder.
function tracks.insert_beside(proj, source, word)
  local depth = depth_of(source)
  local index = project.index_after(source) - (depth > 0 and 1 or 0)
  local track = project.insert_track(proj, index, name_after(source, word))
  -- Both depths are set afterwards, in case inserting has moved the end of a folder.
  set_depth(source, math.max(depth, 0))
  set_depth(track, math.min(depth, 0))
  return track
end

--- Returns a new child of `source` for each word, by word. As children they pass through its
--- effects, fader, automation and sends, beside what it receives, so the mix sounds as it did.
--- bridge/project/stems.py does the same.
function tracks.insert_children(proj, source, words)
  local depth, index, children = depth_of(source), project.index_after(source), {}
  for place, word in ipairs(words) do
    local child = project.insert_track(proj, index + place - 1, name_after(source, word))
    for _, key in ipairs(INHERITED) do
      reaper.SetMediaTrackInfo_Value(child, key, reaper.GetMediaTrackInfo_Value(source, key))
    end
    for key, value in pairs(NEUTRAL) do reaper.SetMediaTrackInfo_Value(child, key, value) end
    children[word] = child
  end
  for _, child in pairs(children) do set_depth(child, 0) end
  set_depth(source, 1)
  if depth <= 0 then set_depth(children[words[#words]], depth - 1) end
  return children
end

local function match_item(item, source)
  for _, key in ipairs(ITEM_KEYS) do
    reaper.SetMediaItemInfo_Value(item, key, reaper.GetMediaItemInfo_Value(source, key))
  end
  local in_lanes = reaper.GetMediaTrackInfo_Value(reaper.GetMediaItem_Track(source), "I_FREEMODE") == FIXED_LANES
  if in_lanes and reaper.GetMediaItemInfo_Value(source, "C_LANEPLAYS") <= 0 then
    reaper.SetMediaItemInfo_Value(item, "B_MUTE", 1)
  end
end

--- Adds an item with the place, level and fades of `source`. `add_take(item)` fills it.
function tracks.add_item_like(track, source, add_take)
  local item = reaper.AddMediaItemToTrack(track)
  match_item(item, source)
  add_take(item)
  match_item(item, source) -- An empty item's state chunk has no place for its volume.
end

return tracks
