-- @noindex
-- New tracks beside a source track, and new items on them.

local project = require("takesmith.project")

local tracks = {}

local MIX_KEYS = {
  "D_VOL", "D_PAN", "D_WIDTH", "D_DUALPANL", "D_DUALPANR", "D_PANLAW", "I_PANMODE",
  "B_PHASE", "B_MUTE", "I_SOLO", "I_FXEN", "I_PANLAW_FLAGS", "B_MAINSEND", "C_MAINSEND_OFFS", "C_MAINSEND_NCH",
}
-- A track's playback offset moves its own items, not those of its children.
local STEM_KEYS = { "D_PLAY_OFFSET", "I_PLAY_OFFSET_FLAG" }
-- The folder applies these, once, whatever the user's defaults for new tracks are.
local NEUTRAL = { D_VOL = 1, D_PANLAW = 1, B_MAINSEND = 1 }
local SEND_KEYS = {
  "B_MUTE", "B_PHASE", "B_MONO", "D_VOL", "D_PAN", "D_PANLAW", "I_SENDMODE", "I_AUTOMODE",
  "I_SRCCHAN", "I_DSTCHAN", "I_MIDIFLAGS",
}
local TO_TRACK, TO_HARDWARE = 0, 1
local SHARED_KEYS = { "I_NCHAN", "I_CUSTOMCOLOR", "C_BEATATTACHMODE" }
local ITEM_KEYS = {
  "D_POSITION", "D_LENGTH", "D_SNAPOFFSET", "D_VOL", "B_LOOPSRC", "C_BEATATTACHMODE", "C_AUTOSTRETCH",
  "C_FADEINSHAPE", "C_FADEOUTSHAPE", "D_FADEINLEN", "D_FADEOUTLEN", "D_FADEINDIR", "D_FADEOUTDIR",
  "D_FADEINLEN_AUTO", "D_FADEOUTLEN_AUTO", "I_CUSTOMCOLOR",
}

local function copy_values(source, target, keys)
  for _, key in ipairs(keys) do
    reaper.SetMediaTrackInfo_Value(target, key, reaper.GetMediaTrackInfo_Value(source, key))
  end
end

local function copy_sends(source, target, category)
  for index = 0, reaper.GetTrackNumSends(source, category) - 1 do
    local destination = category == TO_TRACK and reaper.GetTrackSendInfo_Value(source, category, index, "P_DESTTRACK")
    local new = reaper.CreateTrackSend(target, destination or nil)
    for _, key in ipairs(SEND_KEYS) do
      local value = reaper.GetTrackSendInfo_Value(source, category, index, key)
      reaper.SetTrackSendInfo_Value(target, category, new, key, value)
    end
  end
end

function tracks.is_automated(track)
  for index = 0, reaper.CountTrackEnvelopes(track) - 1 do
    local envelope = reaper.GetTrackEnvelope(track, index)
    if reaper.CountEnvelopePoints(envelope) > 1 or reaper.CountAutomationItems(envelope) > 0 then return true end
  end
  return false
end

local function set_depth(track, depth)
  reaper.SetMediaTrackInfo_Value(track, "I_FOLDERDEPTH", depth)
end

--- Inserts tracks as siblings of `source`. With several names, the first holds the others.
--- They follow the source, or precede it if it is itself a folder.
function tracks.insert_beside(proj, source, names)
  local depth = reaper.GetMediaTrackInfo_Value(source, "I_FOLDERDEPTH")
  local index = project.index_after(source) - (depth > 0 and 1 or 0)
  local added = {}
  for place, name in ipairs(names) do added[place] = project.insert_track(proj, index + place - 1, name) end
  -- Every depth is set afterwards, in case inserting has moved the end of a folder.
  for _, track in ipairs(added) do set_depth(track, 0) end
  set_depth(source, math.max(depth, 0))
  if #added > 1 then set_depth(added[1], 1) end
  set_depth(added[#added], math.min(depth, 0) - (#added > 1 and 1 or 0))
  return added
end

--- A folder with the source's fader, pan, effects and sends, so that the mix sounds as it did.
--- Returns its tracks by stem.
function tracks.insert_stem_folder(proj, source, name, stems)
  local added = tracks.insert_beside(proj, source, { name, table.unpack(stems) })
  local folder, by_stem = added[1], {}
  for _, track in ipairs(added) do copy_values(source, track, SHARED_KEYS) end
  copy_values(source, folder, MIX_KEYS)
  for index = 0, reaper.TrackFX_GetCount(source) - 1 do
    reaper.TrackFX_CopyToTrack(source, index, folder, index, false)
  end
  copy_sends(source, folder, TO_TRACK)
  copy_sends(source, folder, TO_HARDWARE)
  for index, stem in ipairs(stems) do
    by_stem[stem] = added[index + 1]
    copy_values(source, by_stem[stem], STEM_KEYS)
    for key, value in pairs(NEUTRAL) do reaper.SetMediaTrackInfo_Value(by_stem[stem], key, value) end
  end
  return by_stem
end

--- Gives `item` the place, level and fades of `source`.
function tracks.match_item(item, source)
  for _, key in ipairs(ITEM_KEYS) do
    reaper.SetMediaItemInfo_Value(item, key, reaper.GetMediaItemInfo_Value(source, key))
  end
  local in_lanes = reaper.GetMediaTrackInfo_Value(reaper.GetMediaItem_Track(source), "I_FREEMODE") == 2
  if in_lanes and reaper.GetMediaItemInfo_Value(source, "C_LANEPLAYS") <= 0 then
    reaper.SetMediaItemInfo_Value(item, "B_MUTE", 1)
  end
end

return tracks
