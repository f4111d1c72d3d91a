-- @noindex
-- Shows where a result was repaired, and where damage was left, as take markers and lines of text.
-- bridge/project/findings.py does the same.

local Snapshot = require("takesmith.snapshot")

local findings = {}

local REPAIRED, LEFT = "Repaired: ", "Left: "
local MOST = { repairs = 100, left = 20 } -- More markers would hide the waveform.
local MINUTES_AND_SECONDS = 0

--- Outside the job's regions nothing was changed, or meant to be.
local function was_wanted(target, entry)
  local regions, origin = target.keys.regions or {}, target.result.first_frame / target.result.sample_rate
  for _, region in ipairs(regions) do
    if origin + entry.start_s < region[2] and origin + entry.end_s >= region[1] then return true end
  end
  return #regions == 0
end

local function entries_of(target, key)
  local entries = {}
  for _, finding in ipairs(target.result.findings) do
    for _, entry in ipairs(finding[key] or {}) do
      if entry.start_s and entry.end_s and was_wanted(target, entry) then entries[#entries + 1] = entry end
    end
  end
  return entries
end

--- The source times at which the new take first plays the entry, or nothing if it never does.
local function played_span(snapshot, entry)
  local low, high = snapshot:source_time(snapshot.start), snapshot:source_time(snapshot.stop)
  local a, b = snapshot:source_time_of_file(entry.start_s), snapshot:source_time_of_file(entry.end_s)
  local length = snapshot.source_length
  local start, stop = math.max(math.min(a, b), 0), math.min(math.max(a, b), length)
  local pass = snapshot.loop and math.ceil((low - stop) / length) * length or 0
  if start > stop or stop + pass < low or start + pass >= high then return nil end
  return math.max(start + pass, low), math.min(stop + pass, high), pass
end

--- The longest that the take plays, in the order of time, and how many it plays in all.
local function shown(snapshot, entries, most)
  local spans = {}
  for _, entry in ipairs(entries) do
    local start, stop, pass = played_span(snapshot, entry)
    if start then spans[#spans + 1] = { entry = entry, start = start, stop = stop, pass = pass } end
  end
  table.sort(spans, function(a, b) return a.stop - a.start > b.stop - b.start end)
  local longest = { table.unpack(spans, 1, math.min(most, #spans)) }
  table.sort(longest, function(a, b) return a.start < b.start end)
  return longest, #spans
end

local function line(start, stop, text)
  local function clock(time) return reaper.format_timestr_pos(time + 1e-9, "", MINUTES_AND_SECONDS) end
  return ("%s to %s: %s"):format(clock(start), clock(stop), text)
end

local function text_of(entry)
  return (("%s. %s"):format(entry.what:gsub("%.$", ""), entry.advice or ""):gsub(" $", ""))
end

--- What was left in the take that this one was made from may be mended now.
local function remove_stale_markers(take)
  for index = reaper.GetNumTakeMarkers(take) - 1, 0, -1 do
    local _, name = reaper.GetTakeMarker(take, index)
    if name:sub(1, #LEFT) == LEFT then reaper.DeleteTakeMarker(take, index) end
  end
end

--- Marks the target's new `take`. Returns a line for each place that was left, and a remark if
--- there were too many repairs to mark.
function findings.mark(take, target)
  remove_stale_markers(take)
  local repairs, left, lines = entries_of(target, "repairs"), entries_of(target, "left"), {}
  if #repairs + #left == 0 then return lines end
  local snapshot = Snapshot.of(take)
  local repaired, repair_count = shown(snapshot, repairs, MOST.repairs)
  for _, span in ipairs(repaired) do
    reaper.SetTakeMarker(take, -1, REPAIRED .. span.entry.what, span.start - span.pass)
  end
  local remaining, left_count = shown(snapshot, left, MOST.left)
  for index, span in ipairs(remaining) do
    local text = text_of(span.entry)
    reaper.SetTakeMarker(take, -1, LEFT .. text, span.start - span.pass)
    lines[index] = line(snapshot:project_time(span.start), snapshot:project_time(span.stop), text)
  end
  if left_count > #remaining then lines[#lines + 1] = ("and %d shorter ones"):format(left_count - #remaining) end
  local remark = ("Markers show the %d longest of %d repairs."):format(#repaired, repair_count)
  return lines, repair_count > #repaired and remark or nil
end

--- A line for each place that was left in a target that gets no new take.
function findings.unmarked(target)
  local snapshot, lines = target.snapshot, {}
  for _, entry in ipairs(entries_of(target, "left")) do
    local start, stop = target.excerpt:project_span(snapshot, target.result, entry.start_s, entry.end_s)
    if stop >= snapshot.start and start < snapshot.stop and #lines < MOST.left then
      lines[#lines + 1] = line(math.max(start, snapshot.start), math.min(stop, snapshot.stop), text_of(entry))
    end
  end
  return lines
end

return findings
