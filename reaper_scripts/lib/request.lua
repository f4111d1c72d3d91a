-- @noindex
-- Turns what the user has selected into a batch.
--
-- `options` has the keys of a job (preset, chain, settings, output, removed, report,
-- skip_clean), `stems_as_takes` and `takes_edits`.

local Batch = require("takesmith.batch")
local Excerpt = require("takesmith.excerpt")
local groups = require("takesmith.groups")
local json = require("takesmith.json")
local midi = require("takesmith.midi")
local noise = require("takesmith.noise")
local preview_takes = require("takesmith.preview_takes")
local project = require("takesmith.project")
local selection = require("takesmith.selection")

local request = { NOT_AUDIO = "It is a MIDI item. Select audio, or render it to audio first." }

local JOB_KEYS = { "preset", "chain", "settings", "output", "removed", "report", "skip_clean" }
local TOUCHING_S = 1e-6

--- The spans that change, or nil if the whole item does. A span that reaches an edge of the item
--- goes on past it, so that no crossfade falls there.
local function changing_spans(choice)
  local start, stop = project.extent(choice.item)
  local spans = {}
  for index, span in ipairs(choice.spans or {}) do
    local from_start, to_end = span[1] < start + TOUCHING_S, span[2] > stop - TOUCHING_S
    if from_start and to_end then return nil end
    spans[index] = { from_start and start - Excerpt.HANDLE_S or span[1], to_end and stop + Excerpt.HANDLE_S or span[2] }
  end
  return spans[1] and spans
end

local function notes_over(notes, item)
  local start, stop = project.extent(item)
  local over = {}
  for _, note in ipairs(notes) do
    if note[1] < stop and note[2] > start then over[#over + 1] = note end
  end
  return over
end

--- Returns whether the item got a guide.
local function add_choice(batch, choice, notes, options)
  local finding = options.output == "findings"
  local spans, guide = not finding and changing_spans(choice) or {}, notes_over(notes, choice.item)
  local target = batch:add(choice.item, choice.window, finding or #spans + #guide > 0)
  if not target then return false end
  local transposed = midi.transposition(reaper.GetActiveTake(choice.item))
  batch.in_part = batch.in_part or #spans > 0
  target.keys = { regions = {}, marked = {}, guide = {} }
  local start, stop = project.extent(choice.item)
  for index, span in ipairs(spans) do
    target.keys.regions[index] = target.excerpt:job_span(span[1], span[2])
    target.keys.marked[index] = target.excerpt:job_span(math.max(span[1], start), math.min(span[2], stop))
  end
  for _, note in ipairs(guide) do
    local row = target.excerpt:job_span(note[1], note[2])
    row[3] = note[3] - transposed
    if row[2] > row[1] then table.insert(target.keys.guide, row) end
  end
  return #guide > 0
end

--- `narrow(choices)` may give fewer choices, each perhaps with a `window`, and a reason if none.
function request.start(options, finish, narrow)
  local proj = project.current()
  preview_takes.remove(proj)
  local choices, guides = selection.read(proj, noise.other_time_selection(proj))
  local chosen = choices
  if #choices > 0 then
    local reason
    choices, reason = narrow(choices)
    if #choices == 0 then return Batch.declined(proj, reason) end
  end
  local batch, notes, guided = Batch.new(proj, finish), midi.read(guides), false
  batch.guide_names, batch.noise_print = {}, noise.path(proj)
  for index, item in ipairs(guides) do
    batch.guide_names[index] = Batch.name_of(item)
    if #choices == 0 then batch:complain(batch.guide_names[index], request.NOT_AUDIO) end
  end
  for _, choice in ipairs(choices) do
    guided = add_choice(batch, choice, notes, options) or guided
  end
  for _, other in ipairs(groups.guides(proj, options, batch.targets, chosen)) do
    batch:listen(other.item, other.window)
  end
  batch.takes_edits = options.takes_edits
  -- A guide that misses all the audio is a mistake, which a chain that retunes will report.
  for _, target in ipairs(#guides > 0 and not guided and batch.targets or {}) do
    target.keys.guide = json.EMPTY_LIST
  end
  return batch:start(function(items)
    local job = { items = items, noise_print = batch.noise_print }
    for _, key in ipairs(JOB_KEYS) do job[key] = options[key] end
    return job
  end)
end

return request
