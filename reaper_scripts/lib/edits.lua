-- @noindex
-- Adds a processor's edits to a snapshot, after those that it has, for a copy of the take to play.
-- bridge/project/edits.py does the same, and one table of cases tests both.

local Snapshot = require("takesmith.snapshot")
local chunk = require("takesmith.chunk")
local problem = require("takesmith.problem")

local edits = {}

local ENVELOPES = { volume = "<VOLENV", pitch = "<PITCHENV" }
local REACH_S = 1e5 -- Edits go on beyond the item, so that its edges can be dragged.
local APART_S, PARTS = 1e-6, 8

local function is_stretched(snapshot)
  return snapshot.play_rate ~= 1 or #snapshot.markers > 0
end

--- Those of the take's envelope, or nil if it is bypassed or not made of straight lines.
local function points_of(snapshot, word)
  local block, points = chunk.find(snapshot.nodes, word) or {}, {}
  if chunk.number(block, "VOLTYPE") ~= 0 or (chunk.find(block, "ACT") and chunk.number(block, "ACT") == 0) then
    return nil
  end
  for _, child in ipairs(block) do
    local at, value, shape = child.line:match("^PT%s+(%S+)%s+(%S+)%s*(%S*)")
    if at and shape ~= "" and shape ~= "0" then return nil end
    points[#points + 1] = at and { tonumber(at), tonumber(value) }
  end
  return points
end

--- Those that can be added to the take exactly. For any other, it gets audio.
function edits.kinds(snapshot)
  if snapshot.section or snapshot:really_loops(snapshot:source_span(snapshot.start, snapshot.stop)) then
    return { "polarity" }
  end
  local kinds = { "polarity", "shift" }
  for kind, word in pairs(ENVELOPES) do kinds[#kinds + 1] = points_of(snapshot, word) and kind or nil end
  if snapshot.keeps_pitch or not is_stretched(snapshot) then kinds[#kinds + 1] = "warp" end
  return kinds
end

function edits.require_fit(snapshot, given)
  local fits = {}
  for _, kind in ipairs(edits.kinds(snapshot)) do fits[kind] = true end
  for _, kind in ipairs(given.kinds) do
    if not fits[kind] then problem.raise("It was edited meanwhile. Run the action again.") end
  end
end

--- The value at `time` of straight lines through `points`, each less `slope` times its time.
local function through(points, time, slope)
  local low, high = 1, #points
  while high - low > 1 do
    local middle = (low + high) // 2
    if points[middle][1] <= time then low = middle else high = middle end
  end
  local a, b = points[low], points[high]
  local share = b[1] > a[1] and math.min(math.max((time - a[1]) / (b[1] - a[1]), 0), 1) or 0
  return a[2] + share * (b[2] - a[2]) - (slope or 0) * (a[1] + share * (b[1] - a[1]))
end

--- Returns the gain that is left for the take's volume, since a lane may end at 0 dB.
local function add_envelope(snapshot, word, added)
  local old, is_volume, times, values = points_of(snapshot, word), word == ENVELOPES.volume, {}, {}
  for _, points in ipairs({ old, added }) do
    for _, point in ipairs(points) do
      local at = point[1]
      local value, had = through(added, at), old[1] and through(old, at)
      times[#times + 1] = not values[at] and at or nil
      values[at] = had and (is_volume and value * had or value + had) or value
    end
  end
  table.sort(times)
  local most = 1
  for _, value in pairs(values) do most = math.max(most, math.abs(value)) end
  local rest, span = is_volume and most or 1, is_volume and "-1 -1" or math.max(3, math.ceil(most)) .. " 0"
  local lines = { "ACT 1 -1", "VIS 1 1 1", "ARM 0", "DEFSHAPE 0 " .. span }
  for _, at in ipairs(times) do
    lines[#lines + 1] = ("PT %s %s 0"):format(chunk.decimal(at), chunk.decimal(values[at] / rest))
  end
  chunk.set_block(snapshot.nodes, word, lines)
  return rest
end

--- A marker must lie inside the source, so those beyond an end give way to one on it.
local function markers_at(places, source_time, length)
  local kept, ends, markers = {}, {}, {}
  for _, at in ipairs(places) do
    local source = source_time(at)
    if source < 0 or source > length then ends[source < 0 and 0 or length] = true else kept[#kept + 1] = at end
  end
  for source in pairs(ends) do kept[#kept + 1] = Snapshot.solved(source_time, source, -REACH_S, REACH_S) end
  table.sort(kept)
  for _, at in ipairs(kept) do
    local last, source = markers[#markers], source_time(at)
    if not last or at - last.at >= APART_S then
      markers[#markers + 1] = { at = at, source = source, slope = 0 }
      local slope = last and 2 - 4 * (source_time((last.at + at) / 2) - last.source) / (source - last.source)
      if last and math.abs(slope) > 1e-7 then last.slope = slope end
    end
  end
  return markers
end

local function move(snapshot, given, take_time, origin)
  local function source_time(at)
    local due = snapshot:source_time(snapshot.start + at / snapshot.play_rate)
    return due - given.shift_s + (given.warp[1] and through(given.warp, due - origin, 1) or 0)
  end
  local places, flags_at, flags = {}, {}, {}
  for index, marker in ipairs(snapshot.markers) do
    places[index], flags_at[marker.at] = marker.at, snapshot.marker_flags[index]
  end
  for _, point in ipairs(given.warp) do places[#places + 1] = take_time(point[1]) end
  local markers, offset = markers_at(places, source_time, snapshot.file_length), source_time(0)
  for index, marker in ipairs(markers) do flags[index] = flags_at[marker.at] end
  local last = source_time((snapshot.stop - snapshot.start) * snapshot.play_rate)
  if offset < 0 or last > snapshot.file_length then reaper.SetMediaItemInfo_Value(snapshot.item, "B_LOOPSRC", 0) end
  if given.warp[1] and not is_stretched(snapshot) then snapshot.keeps_pitch = given.keeps_pitch end
  snapshot.offset, snapshot.markers, snapshot.marker_flags = offset, markers, flags
end

--- `given` is a result's `edits`, and `origin` the source time from which they count.
function edits.add(snapshot, given, origin)
  edits.require_fit(snapshot, given)
  local function take_time(time)
    return (snapshot:project_time(origin + time, REACH_S) - snapshot.start) * snapshot.play_rate
  end
  snapshot.gain = given.inverted and -1 or 1
  for kind, word in pairs(ENVELOPES) do
    local added = {}
    for index, point in ipairs(given[kind]) do
      local following = given[kind][index + 1] or point
      -- Stretch markers or another volume bend a ramp, so it gets more points.
      local bends = snapshot.markers[1] or (kind == "volume" and chunk.find(snapshot.nodes, word))
      local parts = bends and following[2] ~= point[2] and PARTS or 1
      for part = 0, parts - 1 do
        local time = point[1] + (following[1] - point[1]) * part / parts
        added[#added + 1] = { take_time(time), point[2] + (following[2] - point[2]) * part / parts }
      end
    end
    if added[1] then snapshot.gain = snapshot.gain * add_envelope(snapshot, word, added) end
  end
  if given.shift_s ~= 0 or given.warp[1] then move(snapshot, given, take_time, origin) end
end

return edits
