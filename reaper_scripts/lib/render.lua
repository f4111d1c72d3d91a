-- @noindex
-- Processes what is selected, and puts the results into the project as one undo step.

local Claim = require("takesmith.claim")
local Peaks = require("takesmith.peaks")
local Splits = require("takesmith.splits")
local announce = require("takesmith.announce")
local config = require("takesmith.config")
local deliver = require("takesmith.deliver")
local findings = require("takesmith.findings")
local groups = require("takesmith.groups")
local json = require("takesmith.json")
local problem = require("takesmith.problem")
local project = require("takesmith.project")
local request = require("takesmith.request")

local render = {}

local UNFIT_PIECE = "It was split meanwhile, and the result does not fit one piece. Run the action on that piece."
local ALL_BUSY = "The selection is already being processed. Wait for it, or cancel."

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

--- The console stays open for as long as the user likes, and is in nobody's way.
local function tell_findings(batch, done)
  local lines, told, remark, items_with_damage = {}, {}, nil, 0
  for _, target in ipairs(done) do
    remark = remark or target.remark
    if target.result.group then told[#told + 1] = ("%s: %s"):format(target.name, target.result.summary) end
    if target.left and target.left[1] then
      items_with_damage = items_with_damage + 1
      lines[#lines + 1] = ("%s left this in %s:"):format(config.TITLE, target.name)
      for _, line in ipairs(target.left) do lines[#lines + 1] = "  " .. line end
    end
  end
  if remark then batch.summary = batch.summary:gsub("[^.]$", "%0.") .. " " .. remark end
  if told[1] then
    announce.in_console(told)
    batch.summary = batch.summary:gsub("[^.]$", "%0.") .. (" %d went together: see the console."):format(#told)
  end
  if items_with_damage == 0 then return end
  announce.in_console(lines)
  local where = #done > 1 and (" in %d of them"):format(items_with_damage) or ""
  batch.summary = ("%s The console lists what was left%s."):format(batch.summary:gsub("[^.]$", "%0."), where)
end

local function finish(batch, options, record, splits)
  local put, title = way_to_deliver(options, record)
  local ready, unchanged, made = {}, {}, {}
  for _, target in ipairs(batch.targets) do
    if target.result and record.output ~= "findings" and not (next(target.result.files) or target.result.edits) then
      unchanged[#unchanged + 1], target.left = target, findings.unmarked(target)
    else
      ready[#ready + 1] = target.result and target
    end
    batch.report = target.result and target.result.report or batch.report
  end
  local followed, unfit = splits:follow(ready)
  local count = #batch.targets + #followed - #ready
  for _, name in ipairs(unfit) do batch:complain(name, UNFIT_PIECE) end
  local refusals = groups.refusals(batch.project, followed, unchanged)
  -- Checked first, so that a batch with nothing to add leaves no undo point.
  ready = surviving(batch, followed, function(target)
    deliver.locate(batch.project, target)
    if refusals[target.result.group or ""] then problem.raise(refusals[target.result.group]) end
    if put == deliver.as_midi then deliver.found_notes(target.result) end
  end)
  if uses(record, "Denoise") or uses(record, "Restore") then record.noise_print = batch.noise_print end
  local done = #ready == 0 and {} or project.edit(batch.project, config.TITLE .. ": " .. title, function()
    local settle = groups.watch(batch.project, put == deliver.as_takes and ready or {})
    local delivered = surviving(batch, ready, function(target) put(batch.project, target, record, made) end)
    local whole, lost, cause = settle(delivered)
    surviving(batch, lost, function() problem.raise(cause) end)
    return whole
  end)
  if batch.in_part then title = title .. " (selected part only)" end
  if #done + #unchanged == 0 then
    batch.outcome = batch.outcome == "done" and "failed" or batch.outcome
  elseif count == 1 and done[1] then
    batch.summary = ("%s: %s done. %s"):format(done[1].name, title, done[1].result.summary)
  elseif count == 1 then
    batch.summary = ("%s: no new take. %s"):format(unchanged[1].name, unchanged[1].result.summary)
  else
    local rest = #unchanged > 0 and (" %d needed no new take."):format(#unchanged) or ""
    batch.summary = ("%s done on %d of %d items.%s"):format(title, #done, count, rest)
  end
  tell_findings(batch, table.move(unchanged, 1, #unchanged, #done + 1, done))
  if not uses(record, "Retune") then
    for _, name in ipairs(batch.guide_names) do batch:complain(name, request.NOT_AUDIO) end
  end
end

--- Two tabs can hold copies of one project, with the same GUIDs.
local function claim_name(item)
  return project.file(project.current()) .. project.item_guid(item)
end

--- `options` is as in request.lua. Items that another job is working on are left to it.
function render.selection(options)
  local splits, claimed, busy = Splits.new(project.current()), {}, 0
  local function without_busy(choices)
    local free = {}
    for _, choice in ipairs(choices) do
      if not Claim.is_held(claim_name(choice.item)) then
        free[#free + 1], claimed[#claimed + 1] = choice, claim_name(choice.item)
      end
    end
    busy = #choices - #free
    return free, ALL_BUSY
  end
  local to_keep = setmetatable({ skip_clean = true, takes_edits = true }, { __index = options })
  local started = request.start(to_keep, function(batch, result)
    if not result.record then return nil end
    for _, target in ipairs(batch.targets) do
      local paths = target.owns and target.result and paths_of(target.result) or {}
      for _, path in ipairs(paths) do table.insert(batch.files, path) end
    end
    batch.label = "Drawing waveforms"
    return Peaks.new(batch.files, function()
      finish(batch, options, result.record, splits)
      if busy > 0 then batch.summary = ("%s Another job had %d more."):format(batch:outcome_text(), busy) end
    end)
  end, without_busy)
  started.claim = Claim.new(claimed)
  return started
end

return render
