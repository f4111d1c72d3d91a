-- @noindex
-- A project's noise print: learnt from the time selection, and used until it is forgotten.

local Batch = require("takesmith.batch")
local config = require("takesmith.config")
local files = require("takesmith.files")
local json = require("takesmith.json")
local preview_takes = require("takesmith.preview_takes")
local problem = require("takesmith.problem")
local project = require("takesmith.project")
local selection = require("takesmith.selection")

local noise = {}

local KEY = "noise_print"

--- Returns {path, name, span}, or nil.
function noise.current(proj)
  local _, text = reaper.GetProjExtState(proj, config.SECTION, KEY)
  return config.supported(json.decode(text), "The project's noise print")
end

local function store(proj, text)
  reaper.SetProjExtState(proj, config.SECTION, KEY, text)
  reaper.MarkProjectDirty(proj)
end

function noise.forget(proj)
  store(proj, "")
end

--- The print's file, also after the project has moved. Nil if there is no print.
function noise.path(proj)
  local path = (noise.current(proj) or {}).path
  if not path or reaper.file_exists(path) then return path end
  local moved = files.join(reaper.GetProjectPathEx(proj), files.base_name(path))
  return reaper.file_exists(moved) and moved or path
end

--- The time selection, unless it still marks the noise that was learnt.
function noise.other_time_selection(proj)
  local span, learnt = project.time_selection(proj), (noise.current(proj) or {}).span
  local same = span and learnt and math.abs(span[1] - learnt[1]) + math.abs(span[2] - learnt[2]) < 1e-6
  return not same and span or nil
end

function noise.learn()
  local proj = project.current()
  local span = project.time_selection(proj)
  preview_takes.remove(proj)
  local choice = selection.within(proj, span)[1]
    or problem.raise("Select an audio item, and make a time selection over bare noise in it.")
  local name = Batch.name_of(choice.item)
  local is_open = project.watch(proj, project.take_text(reaper.GetActiveTake(choice.item), "GUID"))
  local batch = Batch.new(proj, function(self, result)
    if self.cancelled or not result.path then return end
    if not is_open() then problem.raise("The project was closed. The print is %s", result.path) end
    store(proj, json.encode({ version = config.VERSION, path = result.path, name = name, span = span }))
    self.files, self.summary = { result.path }, "Learnt the noise of " .. name .. "."
  end)
  local start, stop = project.extent(choice.item)
  local window = { math.max(start, span[1]), math.min(stop, span[2]) }
  local target = batch:add(choice.item, window, true)
  return batch:start(function(items)
    local item = items[1]
    item.noise_region = target.excerpt:job_span(window[1], window[2])
    local file = ("%s.%s.noise.json"):format(item.name, reaper.genGuid(""):match("%x+"):lower())
    return { kind = "noise_print", item = item, path = files.join(item.folder, file) }
  end)
end

return noise
