-- @noindex
-- A copy of a take that plays a result in place of its file.

local chunk = require("takesmith.chunk")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local clone = {}

local TAKE_KEYS = {
  "D_VOL", "D_PAN", "D_PANLAW", "D_PLAYRATE", "D_PITCH", "B_PPITCH", "I_CHANMODE", "I_PITCHMODE",
  "I_STRETCHFLAGS", "F_STRETCHFADESIZE", "I_CUSTOMCOLOR",
}
local TOLERANCE_S = 1e-6

--- Points a section at the result, and returns how much earlier source times now are.
--- It shrinks by whole frames, so it rounds to samples as it did before.
local function repoint_section(snapshot, path, start, stop)
  local section, rate = snapshot.section, snapshot.rate
  local head = math.max(math.ceil((start - section.start) * rate - 1e-4), 0) / rate
  local tail = math.max(math.ceil((section.start + snapshot.source_length - stop) * rate - 1e-4), 0) / rate
  if not section.whole then -- A section may reach beyond its file.
    if start < TOLERANCE_S then head = 0 end
    if stop > snapshot.file_length - TOLERANCE_S then tail = 0 end
  end
  local block = chunk.find(snapshot.nodes, "<SOURCE")
  chunk.set_number(block, "STARTPOS", section.start + head - start)
  chunk.set_number(block, "LENGTH", snapshot.source_length - head - tail)
  for index, child in ipairs(block) do
    if child.word == "<SOURCE" then block[index] = chunk.wave_source(path) end
  end
  return section.reversed and tail or head
end

--- Those inside the new file, and those that the item needs wherever they lie. Returns the take,
--- whose pointer may have changed.
local function copy_stretch_markers(snapshot, take, shift, length)
  local kept, flags = {}, {}
  local first_needed = snapshot:marker_before(snapshot.start)
  local last_needed = snapshot:marker_before(snapshot.stop - 1e-9) + 1
  for index, marker in ipairs(snapshot.markers) do
    local source = marker.source - shift
    if (index >= first_needed and index <= last_needed) or (source >= 0 and source <= length) then
      if reaper.SetTakeStretchMarker(take, -1, marker.at, source) < 0 then
        problem.raise("REAPER refused one of its stretch markers. Glue it first.")
      end
      kept[#kept + 1] = marker
      flags[#kept] = snapshot.marker_flags[index]
    end
  end
  for index = 1, #kept - 1 do reaper.SetTakeStretchMarkerSlope(take, index - 1, kept[index].slope) end
  if not next(flags) then return take end
  return chunk.flag_markers(reaper.GetMediaItemTake_Item(take), project.take_text(take, "GUID"), flags)
end

local function shift_take_markers(take, shift)
  local first, last, step = 0, reaper.GetNumTakeMarkers(take) - 1, 1
  if shift < 0 then first, last, step = last, first, -1 end -- So that none overtakes another.
  for index = first, last, step do
    local position, name, colour = reaper.GetTakeMarker(take, index)
    reaper.SetTakeMarker(take, index, name, position - shift, colour)
  end
end

local function add_take(snapshot, item, source)
  local take = chunk.is_plain(snapshot.nodes) and reaper.AddTakeToMediaItem(item)
  local replaced
  if not take then
    take = chunk.append_take(item, snapshot.nodes)
    replaced = reaper.GetMediaItemTake_Source(take)
  end
  reaper.SetMediaItemTake_Source(take, source)
  if replaced then reaper.PCM_Source_Destroy(replaced) end
  return take
end

local function values_of(take, snapshot)
  local values = {}
  for _, key in ipairs(TAKE_KEYS) do values[key] = reaper.GetMediaItemTakeInfo_Value(take, key) end
  values.D_VOL, values.B_PPITCH = values.D_VOL * snapshot.gain, snapshot.keeps_pitch and 1 or 0
  return values
end

local function set_values(take, values)
  for key, value in pairs(values) do
    if reaper.GetMediaItemTakeInfo_Value(take, key) ~= value then
      reaper.SetMediaItemTakeInfo_Value(take, key, value)
    end
  end
end

--- Adds to `item` a copy that still plays the take's own file.
function clone.unchanged(original, snapshot, item)
  local values = values_of(original, snapshot)
  local take = chunk.append_take(item, snapshot.nodes)
  set_values(take, values)
  reaper.SetMediaItemTakeInfo_Value(take, "D_STARTOFFS", snapshot.offset)
  return copy_stretch_markers(snapshot, take, 0, math.huge)
end

--- Adds the copy to `item` and returns it. `original` is the take, and `snapshot` a fresh snapshot of it,
--- which this uses up. The file at `path` is the runner's `result` for `excerpt`.
function clone.take(original, snapshot, item, excerpt, result, path)
  local values = values_of(original, snapshot)
  local source = reaper.PCM_Source_CreateFromFile(path)
    or problem.raise("REAPER cannot open the result.")
  local start, stop = excerpt:result_span(result)
  local take
  local shift = start
  if snapshot.section and not excerpt.unrolled then
    reaper.PCM_Source_Destroy(source)
    shift = repoint_section(snapshot, path, start, stop)
    take = chunk.append_take(item, snapshot.nodes)
  else
    take = add_take(snapshot, item, source)
  end
  values.D_STARTOFFS = snapshot.offset - shift
  set_values(take, values)
  if shift ~= 0 then shift_take_markers(take, shift) end
  return copy_stretch_markers(snapshot, take, shift, stop - start)
end

return clone
