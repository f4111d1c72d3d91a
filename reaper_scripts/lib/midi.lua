-- @noindex
-- Notes in and out of MIDI items. A note is {start, stop, pitch}, in project seconds.

local project = require("takesmith.project")

local midi = {}

local DRUM_CHANNEL = 9
local VELOCITY = 96
local SHORTEST_S = 0.005

--- The tick offsets of the passes that a looped item plays.
local function passes(item, take)
  local beats, in_beats = reaper.GetMediaSourceLength(reaper.GetMediaItemTake_Source(take))
  if reaper.GetMediaItemInfo_Value(item, "B_LOOPSRC") == 0 or not in_beats or beats <= 0 then
    return { 0 }
  end
  local per_beat = reaper.MIDI_GetPPQPosFromProjQN(take, 1) - reaper.MIDI_GetPPQPosFromProjQN(take, 0)
  local length = beats * per_beat / reaper.GetMediaItemTakeInfo_Value(take, "D_PLAYRATE")
  local start, stop = project.extent(item)
  local offsets = {}
  local first = math.floor(reaper.MIDI_GetPPQPosFromProjTime(take, start) / length)
  for pass = first, math.floor(reaper.MIDI_GetPPQPosFromProjTime(take, stop) / length) do
    offsets[#offsets + 1] = pass * length
  end
  return offsets, length
end

--- The notes that the items play, drums and muted notes aside.
function midi.read(items)
  local notes = {}
  for _, item in ipairs(items) do
    local take = reaper.GetActiveTake(item)
    local item_start, item_stop = project.extent(item)
    local offsets, length = passes(item, take)
    local transposed = math.floor(reaper.GetMediaItemTakeInfo_Value(take, "D_PITCH") + 0.5)
    for index = 0, select(2, reaper.MIDI_CountEvts(take)) - 1 do
      local _, _, muted, on, off, channel, pitch = reaper.MIDI_GetNote(take, index)
      for _, offset in ipairs(not muted and channel ~= DRUM_CHANNEL and offsets or {}) do
        local start = math.max(reaper.MIDI_GetProjTimeFromPPQPos(take, offset + on), item_start)
        local stop = reaper.MIDI_GetProjTimeFromPPQPos(take, offset + math.min(off, length or off))
        stop = math.min(stop, item_stop)
        if stop - start > SHORTEST_S then notes[#notes + 1] = { start, stop, pitch + transposed } end
      end
    end
  end
  return notes
end

--- A new, selected MIDI item, ready to be corrected and used as the guide.
function midi.write(track, start, stop, name, notes)
  local item = reaper.CreateNewMIDIItemInProj(track, start, stop, false)
  local take = reaper.GetActiveTake(item)
  reaper.SetMediaItemInfo_Value(item, "B_LOOPSRC", 0)
  reaper.SetMediaItemInfo_Value(item, "B_UISEL", 1)
  reaper.GetSetMediaItemTakeInfo_String(take, "P_NAME", name, true)
  for _, note in ipairs(notes) do
    if note[2] - note[1] > SHORTEST_S and note[3] >= 0 and note[3] <= 127 then
      local on, off = reaper.MIDI_GetPPQPosFromProjTime(take, note[1]), reaper.MIDI_GetPPQPosFromProjTime(take, note[2])
      reaper.MIDI_InsertNote(take, false, false, on, off, 0, note[3], VELOCITY, true)
    end
  end
  reaper.MIDI_Sort(take)
  return item
end

--- The semitones by which a take sounds above its file.
function midi.transposition(take)
  local semitones = reaper.GetMediaItemTakeInfo_Value(take, "D_PITCH")
  if reaper.GetMediaItemTakeInfo_Value(take, "B_PPITCH") == 0 then
    semitones = semitones + 12 * math.log(reaper.GetMediaItemTakeInfo_Value(take, "D_PLAYRATE"), 2)
  end
  return math.floor(semitones + 0.5)
end

return midi
