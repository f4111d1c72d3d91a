-- @noindex
-- How a take plays its file at one moment. It stays usable after the project has changed.
--
-- There are three clocks, all in seconds:
--   project time  ->  source time, which the take's offset and stretch markers count
--                 ->  file time, which differs for a section or a reversed take.

local chunk = require("takesmith.chunk")
local media = require("takesmith.media")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local Snapshot = {}
Snapshot.__index = Snapshot

local WHOLE_PARENT, REVERSED = 1, 2 -- The bits of a section's MODE.

local function measure(snapshot, source)
  snapshot.rate = reaper.GetMediaSourceSampleRate(source)
  snapshot.channels = reaper.GetMediaSourceNumChannels(source)
  snapshot.file_length = reaper.GetMediaSourceLength(source)
  return snapshot.rate > 0 and snapshot.channels > 0 and snapshot.file_length > 0
end

--- Media that is offline, or once was, reports 0.
local function measure_afresh(snapshot)
  local fresh = reaper.PCM_Source_CreateFromFile(snapshot.file)
  local audible = fresh and measure(snapshot, fresh)
  if fresh then reaper.PCM_Source_Destroy(fresh) end
  return audible
end

local function read_file(snapshot, source)
  snapshot.file, snapshot.type = reaper.GetMediaSourceFileName(source), reaper.GetMediaSourceType(source)
  if snapshot.file == "" then problem.raise("It does not play an audio file. Glue it first.") end
  if not reaper.file_exists(snapshot.file) then
    problem.raise("Its media is offline: %s is missing.", snapshot.file)
  end
  if measure(snapshot, source) then return end
  if measure_afresh(snapshot) then return end
  media.bring_online()
  if measure(snapshot, source) or measure_afresh(snapshot) then return end
  problem.raise("REAPER finds no audio in %s.", snapshot.file)
end

local function read_source(snapshot, source)
  local parent = reaper.GetMediaSourceType(source) == "SECTION" and reaper.GetMediaSourceParent(source)
  read_file(snapshot, parent or source)
  snapshot.source_length = snapshot.file_length
  if not parent then return end
  local block = chunk.find(snapshot.nodes, "<SOURCE")
  local mode = math.floor(chunk.number(block, "MODE"))
  snapshot.section = { whole = mode & WHOLE_PARENT ~= 0, reversed = mode & REVERSED ~= 0, start = 0, overlap = 0 }
  if snapshot.section.whole then return end
  snapshot.section.start = chunk.number(block, "STARTPOS")
  snapshot.section.overlap = math.abs(chunk.number(block, "OVERLAP"))
  local _, _, length = reaper.PCM_Source_GetSectionInfo(source)
  local stated = math.floor(chunk.number(block, "LENGTH") * snapshot.rate + 0.5) / snapshot.rate
  snapshot.source_length = length > 0 and length or stated -- Offline, a section has no length.
end

local function read_stretch_markers(take)
  local markers = {}
  for index = 0, reaper.GetTakeNumStretchMarkers(take) - 1 do
    local _, at, source = reaper.GetTakeStretchMarker(take, index)
    markers[index + 1] = { at = at, source = source, slope = reaper.GetTakeStretchMarkerSlope(take, index) }
  end
  return markers
end

function Snapshot.of(take)
  local item = reaper.GetMediaItemTake_Item(take)
  if reaper.GetMediaItemInfo_Value(item, "B_ALLTAKESPLAY") ~= 0 then
    problem.raise('"Play all takes" is on, so a new take would double it. Turn that off first.')
  end
  local snapshot = setmetatable({
    item = item, -- Valid only until the project next changes.
    guid = project.take_text(take, "GUID"),
    name = project.take_text(take, "P_NAME"),
    loop = reaper.GetMediaItemInfo_Value(item, "B_LOOPSRC") ~= 0,
    offset = reaper.GetMediaItemTakeInfo_Value(take, "D_STARTOFFS"),
    play_rate = reaper.GetMediaItemTakeInfo_Value(take, "D_PLAYRATE"),
    keeps_pitch = reaper.GetMediaItemTakeInfo_Value(take, "B_PPITCH") ~= 0,
    markers = read_stretch_markers(take),
    gain = 1, -- What edits have added to its volume.
  }, Snapshot)
  snapshot.start, snapshot.stop = project.extent(item)
  local nodes, drawn, flags = chunk.take(item, snapshot.guid)
  -- They are values, not changes, so on other audio they would be clicks.
  if drawn then problem.raise("It has sample edits. Glue it first, or bypass them.") end
  snapshot.nodes, snapshot.marker_flags = nodes, flags
  read_source(snapshot, reaper.GetMediaItemTake_Source(take))
  return snapshot
end

function Snapshot:plays_same_source_as(other)
  local mine, theirs = self.section or {}, other.section or {}
  return self.file == other.file and mine.reversed == theirs.reversed
    and math.abs((mine.start or 0) - (theirs.start or 0)) < 1e-9
    and math.abs(self.source_length - other.source_length) < 1 / self.rate
end

--- The index of the last stretch marker at or before a project time (0 if none), and that time
--- as markers count it.
function Snapshot:marker_before(time)
  local at, low, high = (time - self.start) * self.play_rate, 0, #self.markers
  while low < high do
    local middle = (low + high + 1) // 2
    if self.markers[middle].at <= at then low = middle else high = middle - 1 end
  end
  return low, at
end

--- Loops are not wrapped: the second pass begins at `source_length`.
function Snapshot:source_time(time)
  local index, at = self:marker_before(time)
  local marker = self.markers[math.max(index, 1)] or { at = 0, source = self.offset }
  local following = index > 0 and self.markers[index + 1]
  if not following then return marker.source + at - marker.at end
  local part = (at - marker.at) / (following.at - marker.at)
  return marker.source + (following.source - marker.source) * part * (1 + marker.slope * (part - 1))
end

--- Where between `low` and `high` a rising function reaches the value.
function Snapshot.solved(rising, value, low, high)
  for _ = 1, 64 do
    local middle = (low + high) / 2
    if rising(middle) < value then low = middle else high = middle end
  end
  return low
end

--- The inverse of `source_time`, kept within the item, or within `reach` of it.
function Snapshot:project_time(source_time, reach)
  local function rising(time) return self:source_time(time) end
  return Snapshot.solved(rising, source_time, self.start - (reach or 0), self.stop + (reach or 0))
end

--- Whether playing these source times passes an end of a looped source.
function Snapshot:really_loops(low, high)
  local half_frame = 0.5 / self.rate
  return self.loop and (low < -half_frame or high > self.source_length + half_frame)
end

function Snapshot:file_time(source_time)
  local section = self.section or { start = 0 }
  return section.start + (section.reversed and self.source_length - source_time or source_time)
end

function Snapshot:source_time_of_file(file_time)
  local section = self.section or { start = 0 }
  return section.reversed and section.start + self.source_length - file_time or file_time - section.start
end

--- The source times that playing from `start` to `stop` depends on. They include the stretch
--- markers on either side, which must stay inside the source.
function Snapshot:source_span(start, stop)
  local low, high = self:source_time(start), self:source_time(stop)
  if #self.markers == 0 then return low, high end
  local before, at = self:marker_before(start)
  local first = self.markers[math.max(before, 1)]
  local last = self.markers[math.min(self:marker_before(stop - 1e-9) + 1, #self.markers)]
  -- Ahead of the first marker, REAPER may count from the take's offset.
  if before == 0 then low = math.min(low, self.offset + at) end
  return math.min(low, first.source, last.source), math.max(high, first.source, last.source)
end

return Snapshot
