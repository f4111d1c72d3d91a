-- @noindex
-- The audio that is processed for one take.
--
-- Edits are never rendered into it. It is a stretch of the take's file, and the new take keeps
-- the edits, so none can be lost or applied twice. The exception is a loop whose passes must come
-- out differently: that is unrolled, and the cut then counts source time instead of file time.

local chunk = require("takesmith.chunk")
local problem = require("takesmith.problem")

local Cut = {}
Cut.__index = Cut

Cut.HANDLE_S = 2

-- Decoders agree on these to the sample. Anything else is left to REAPER, whose timing counts.
local READ_BY_RUNNER = { WAVE = true, FLAC = true }

local function ordered(a, b)
  return math.min(a, b), math.max(a, b)
end

local function really_loops(view, low, high)
  local half_frame = 0.5 / view.rate
  return view.loop and (low < -half_frame or high > view.source_length + half_frame)
end

local function file_span(view, low, high, handle)
  if chunk.has_source_edits(view.nodes) then return 0, view.file_length end
  local length, overlap = view.source_length, view.section and view.section.overlap or 0
  -- A section's crossfade mixes its two ends.
  if really_loops(view, low, high) or (overlap > 0 and (low < overlap or high > length - overlap)) then
    low, high = 0, length
  end
  low, high = math.max(low, 0), math.min(high, length)
  if high <= low then problem.raise("It lies outside its source, so it is silent.") end
  low, high = ordered(view:file_time(low), view:file_time(high))
  return math.max(low - handle - overlap, 0), math.min(high + handle + overlap, view.file_length)
end

--- Covers project times `start` to `stop`. `timed` means that the job will name times in it.
function Cut.new(view, start, stop, timed)
  local low, high = view:source_span(start, stop)
  local unrolled = timed and really_loops(view, low, high)
  if unrolled and chunk.has_source_edits(view.nodes) then
    problem.raise("It loops and has spectral edits. Glue it first.")
  elseif unrolled then
    low, high = low - Cut.HANDLE_S, high + Cut.HANDLE_S
  else
    low, high = file_span(view, low, high, Cut.HANDLE_S)
  end
  return setmetatable({
    view = view,
    unrolled = unrolled,
    decoded = unrolled or not READ_BY_RUNNER[view.type],
    first = math.floor(low * view.rate + 1e-4),
    last = math.ceil(high * view.rate - 1e-4),
  }, Cut)
end

--- Whether the cut holds all that the take, as it is now, plays from `start` to `stop`.
function Cut:covers(view, start, stop)
  local low, high = view:source_span(start, stop)
  if self.unrolled and not view.loop then return false end
  if not self.unrolled then low, high = file_span(view, low, high, 0) end
  return low * view.rate > self.first - 0.5 and high * view.rate < self.last + 0.5
end

--- Where the audio handed to the runner begins.
function Cut:origin_s()
  return self.decoded and self.first / self.view.rate or 0
end

--- A stretch of project time, as the runner counts it.
function Cut:job_span(start, stop)
  local view = self.view
  start, stop = view:source_time(start), view:source_time(stop)
  if not self.unrolled then start, stop = ordered(view:file_time(start), view:file_time(stop)) end
  return { start - self:origin_s(), stop - self:origin_s() }
end

--- Where the runner's `result` for this cut begins and ends.
function Cut:result_span(result)
  local start = self:origin_s() + result.first_frame / result.sample_rate
  return start, start + result.frames / result.sample_rate
end

--- A stretch of the runner's `result`, in project time for the take as it is now.
function Cut:project_span(view, result, start, stop)
  local origin = self:result_span(result)
  start, stop = origin + start, origin + stop
  if not self.unrolled then
    start, stop = ordered(view:source_time_of_file(start), view:source_time_of_file(stop))
  end
  return view:project_time(start), view:project_time(stop)
end

--- The keys of a job's item that say what to read. Decoded audio is at `raw_path`.
function Cut:job_item(raw_path)
  local view = self.view
  if self.decoded then
    return { source = raw_path, raw = { sample_rate = view.rate, channels = view.channels } }
  end
  return { source = view.file, start_s = self.first / view.rate, end_s = self.last / view.rate }
end

return Cut
