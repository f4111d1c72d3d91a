-- @noindex
-- The audio that is processed for one take.
--
-- Edits are never rendered into it. It is a stretch of the take's file, and the new take keeps
-- the edits, so none can be lost or applied twice. The exception is a loop whose passes must come
-- out differently: that is unrolled, and the excerpt then counts source time instead of file time.
--
-- bridge/project/playback.py follows the same rules, and one table of cases tests both.

local chunk = require("takesmith.chunk")
local problem = require("takesmith.problem")

local Excerpt = {}
Excerpt.__index = Excerpt

Excerpt.HANDLE_S = 5 -- Context for the processors, and room to drag an edge.

-- Decoders agree on these to the sample. Anything else is left to REAPER, whose timing counts.
local READ_BY_RUNNER = { WAVE = true, FLAC = true }

local function ordered(a, b)
  return math.min(a, b), math.max(a, b)
end

local function file_span(snapshot, low, high, handle)
  if chunk.has_source_edits(snapshot.nodes) then return 0, snapshot.file_length end
  local length, overlap = snapshot.source_length, snapshot.section and snapshot.section.overlap or 0
  -- A section's crossfade mixes its two ends.
  if snapshot:really_loops(low, high) or (overlap > 0 and (low < overlap or high > length - overlap)) then
    low, high = 0, length
  end
  low, high = math.max(low, 0), math.min(high, length)
  if high <= low then problem.raise("It lies outside its source, so it is silent.") end
  low, high = ordered(snapshot:file_time(low), snapshot:file_time(high))
  return math.max(low - handle - overlap, 0), math.min(high + handle + overlap, snapshot.file_length)
end

--- Covers project times `start` to `stop`. `timed` means that the job will name times in it.
function Excerpt.new(snapshot, start, stop, timed)
  local low, high = snapshot:source_span(start, stop)
  local unrolled = timed and snapshot:really_loops(low, high)
  if unrolled and chunk.has_source_edits(snapshot.nodes) then
    problem.raise("It loops and has spectral edits. Glue it first.")
  elseif unrolled then
    low, high = low - Excerpt.HANDLE_S, high + Excerpt.HANDLE_S
  else
    low, high = file_span(snapshot, low, high, Excerpt.HANDLE_S)
  end
  return setmetatable({
    snapshot = snapshot,
    unrolled = unrolled,
    decoded = unrolled or not READ_BY_RUNNER[snapshot.type],
    first = math.floor(low * snapshot.rate + 1e-4),
    last = math.ceil(high * snapshot.rate - 1e-4),
  }, Excerpt)
end

--- Widens excerpts of one file that overlap, so that no audio is processed twice. Returns, for each
--- excerpt that is no longer needed, the one that now covers it.
function Excerpt.merge(excerpts)
  local sorted, covering, last_of_file = { table.unpack(excerpts) }, {}, {}
  table.sort(sorted, function(a, b) return a.first < b.first end)
  for _, excerpt in ipairs(sorted) do
    local earlier = last_of_file[excerpt.snapshot.file]
    if earlier and excerpt.first <= earlier.last then
      covering[excerpt], earlier.last, earlier.is_shared = earlier, math.max(earlier.last, excerpt.last), true
    else
      last_of_file[excerpt.snapshot.file] = excerpt
    end
  end
  return covering
end

--- Whether the excerpt holds all that the take, as it is now, plays from `start` to `stop`.
function Excerpt:covers(snapshot, start, stop)
  local low, high = snapshot:source_span(start, stop)
  if self.unrolled and not snapshot.loop then return false end
  if not self.unrolled then low, high = file_span(snapshot, low, high, 0) end
  return low * snapshot.rate > self.first - 0.5 and high * snapshot.rate < self.last + 0.5
end

--- Where the audio handed to the runner begins.
function Excerpt:origin_s()
  return self.decoded and self.first / self.snapshot.rate or 0
end

--- A stretch of project time, as the runner counts it.
function Excerpt:job_span(start, stop)
  local snapshot = self.snapshot
  start, stop = snapshot:source_time(start), snapshot:source_time(stop)
  if not self.unrolled then start, stop = ordered(snapshot:file_time(start), snapshot:file_time(stop)) end
  return { start - self:origin_s(), stop - self:origin_s() }
end

--- Adds rows of a job's `plays` for a take that uses the excerpt, from marker to marker.
function Excerpt:add_plays(rows, snapshot)
  local function job_time(time)
    local source = snapshot:source_time(time)
    return (self.unrolled and source or snapshot:file_time(source)) - self:origin_s()
  end
  local from = snapshot.start
  for index = 1, #snapshot.markers + 1 do
    local marker = snapshot.markers[index]
    local to = math.min(marker and snapshot.start + marker.at / snapshot.play_rate or math.huge, snapshot.stop)
    if to > from + 1e-6 then rows[#rows + 1], from = { from, to, job_time(from), job_time(to) }, to end
  end
end

--- Where the runner's `result` for this excerpt begins and ends.
function Excerpt:result_span(result)
  local start = self:origin_s() + result.first_frame / result.sample_rate
  return start, start + result.frames / result.sample_rate
end

--- A stretch of the runner's `result`, in project time for the take as it is now.
function Excerpt:project_span(snapshot, result, start, stop)
  local origin = self:result_span(result)
  start, stop = origin + start, origin + stop
  if not self.unrolled then
    start, stop = ordered(snapshot:source_time_of_file(start), snapshot:source_time_of_file(stop))
  end
  return snapshot:project_time(start), snapshot:project_time(stop)
end

--- The keys of a job's item that say what to read. Decoded audio is at `raw_path`.
function Excerpt:job_item(raw_path)
  local snapshot = self.snapshot
  if self.decoded then
    return { source = raw_path, raw = { sample_rate = snapshot.rate, channels = snapshot.channels } }
  end
  return { source = snapshot.file, start_s = self.first / snapshot.rate, end_s = self.last / snapshot.rate }
end

return Excerpt
