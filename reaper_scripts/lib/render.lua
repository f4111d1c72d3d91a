-- @noindex
-- Processes what is selected.
--
-- `options` has the keys of a job (preset, chain, settings, output, removed, report), and
-- `stems_as_takes`.

local Batch = require("takesmith.batch")
local Excerpt = require("takesmith.excerpt")
local Peaks = require("takesmith.peaks")
local Splits = require("takesmith.splits")
local config = require("takesmith.config")
local deliver = require("takesmith.deliver")
local json = require("takesmith.json")
local midi = require("takesmith.midi")
local noise = require("takesmith.noise")
local problem = require("takesmith.problem")
local project = require("takesmith.project")
local selection = require("takesmith.selection")

local render = {}

local JOB_KEYS = { "preset", "chain", "settings", "output", "removed", "report" }
local NOT_AUDIO = "It is a MIDI item. Select audio, or render it to audio first."
local UNFIT_PIECE = "It was split meanwhile, and the result does not fit one piece. Run the action on that piece."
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
  target.keys = { regions = {}, guide = {} }
  for index, span in ipairs(spans) do target.keys.regions[index] = target.excerpt:job_span(span[1], span[2]) end
  for _, note in ipairs(guide) do
    local row = target.excerpt:job_span(note[1], note[2])
    row[3] = note[3] - transposed
    if row[2] > row[1] then table.insert(target.keys.guide, row) end
  end
  return #guide > 0
end

--- Starts a batch on the selection. `narrow(choices)` may give fewer choices, with a `window`.
function render.begin(options, finish, narrow)
  local proj = project.current()
  local choices, guides = selection.read(proj, noise.other_time_selection(proj))
  local batch, notes, guided = Batch.new(proj, finish), midi.read(guides), false
  batch.guide_names, batch.noise_print = {}, noise.path(proj)
  for index, item in ipairs(guides) do
    batch.guide_names[index] = Batch.name_of(item)
    if #choices == 0 then batch:complain(batch.guide_names[index], NOT_AUDIO) end
  end
  for _, choice in ipairs(narrow and #choices > 0 and narrow(choices) or choices) do
    guided = add_choice(batch, choice, notes, options) or guided
  end
  -- A guide that misses all the audio is a mistake, which a chain that retunes will report.
  for _, target in ipairs(#guides > 0 and not guided and batch.targets or {}) do
    target.keys.guide = json.EMPTY_LIST
  end
  return batch:start(function(items)
    local request = { items = items, noise_print = batch.noise_print }
    for _, key in ipairs(JOB_KEYS) do request[key] = options[key] end
    return request
  end)
end

local function paths_of(result)
  local paths = {}
  for _, part in ipairs(deliver.parts(result)) do paths[#paths + 1] = result.files[part] end
  return paths
end

--- Calls `work` for each target, and returns those for which it went well.
local function surviving(batch, targets, work)
  local survivors = {}
  for _, target in ipairs(targets) do
    local ok, cause = problem.try(work, target)
    if ok then
      survivors[#survivors + 1] = target
    else
      local paths = paths_of(target.result)
      batch:complain(target.name, paths[1] and cause .. " The result is " .. table.concat(paths, ", ") or cause)
    end
  end
  return survivors
end

local function way_to_deliver(options, record)
  if record.output == "findings" then return deliver.as_midi, "notes to MIDI" end
  if record.output ~= "stems" then return deliver.as_takes, record.preset end
  if options.stems_as_takes then return deliver.as_takes, "stems as takes" end
  return deliver.as_tracks, "stems to tracks"
end

--- Whether the chain has that processor or one of its methods, at any depth.
local function uses(record, processor)
  return json.encode(record.chain or {}):find('"processor":"%w*' .. processor .. '"')
end

local function finish(batch, options, record, splits)
  local put, title = way_to_deliver(options, record)
  local ready, made = {}, {}
  for _, target in ipairs(batch.targets) do
    ready[#ready + 1] = target.result and target
    batch.report = target.result and target.result.report or batch.report
  end
  local followed, unfit = splits:follow(ready)
  local count = #batch.targets + #followed - #ready
  for _, name in ipairs(unfit) do batch:complain(name, UNFIT_PIECE) end
  -- Checked first, so that a batch with nothing to add leaves no undo point.
  ready = surviving(batch, followed, function(target)
    deliver.locate(batch.project, target)
    if put == deliver.as_midi then deliver.found_notes(target.result) end
  end)
  if uses(record, "Denoise") or uses(record, "Restore") then record.noise_print = batch.noise_print end
  local done = #ready == 0 and {} or project.edit(batch.project, config.TITLE .. ": " .. title, function()
    return surviving(batch, ready, function(target)
      local warning = put(batch.project, target, record, made)
      if warning then batch:complain(target.name, warning) end
    end)
  end)
  if batch.in_part then title = title .. " (selected part only)" end
  if #done == 0 then
    batch.outcome = batch.outcome == "done" and "failed" or batch.outcome
  elseif count == 1 then
    batch.summary = ("%s: %s done. %s"):format(done[1].name, title, done[1].result.summary)
  else
    batch.summary = ("%s done on %d of %d items."):format(title, #done, count)
  end
  if not uses(record, "Retune") then
    for _, name in ipairs(batch.guide_names) do batch:complain(name, NOT_AUDIO) end
  end
end

function render.selection(options)
  local splits = Splits.new(project.current())
  return render.begin(options, function(batch, result)
    if not result.record then return nil end
    for _, target in ipairs(batch.targets) do
      for _, path in ipairs(target.result and paths_of(target.result) or {}) do table.insert(batch.files, path) end
    end
    batch.label = "Drawing waveforms"
    return Peaks.new(batch.files, function() finish(batch, options, result.record, splits) end)
  end)
end

return render
