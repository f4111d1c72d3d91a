-- @noindex
-- What the dialog's buttons do.

local Form = require("takesmith.dialog.form")
local Job = require("takesmith.job")
local announce = require("takesmith.announce")
local config = require("takesmith.config")
local deliver = require("takesmith.deliver")
local files = require("takesmith.files")
local json = require("takesmith.json")
local noise = require("takesmith.noise")
local preview = require("takesmith.preview")
local problem = require("takesmith.problem")
local project = require("takesmith.project")
local python = require("takesmith.python")
local render = require("takesmith.render")
local widgets = require("takesmith.dialog.widgets")

local Session = {}
Session.__index = Session

local MAIN_SECTION = 0
local YES_OR_NO, YES = 4, 6

function Session.new()
  config.load()
  local self = setmetatable({ form = Form.load(), catalog_jobs = {}, message = "" }, Session)
  -- The stored catalog shows at once; this brings presets that were added since.
  self:attempt(self.send, { kind = "describe" }, function() end)
  return self
end

function Session:say(message, is_trouble)
  self.message, self.is_trouble, self.is_news = message, is_trouble, true
  if message ~= "" then announce.aloud(message) end
end

--- Calls a method, and shows a problem in the status line.
function Session:attempt(method, ...)
  local ok, cause = problem.try(method, self, ...)
  if not ok then self:say(cause, true) end
end

--- Starts a job that answers with the catalog.
function Session:send(request, done)
  table.insert(self.catalog_jobs, { job = Job.new():start(request), done = done })
end

function Session:receive(pending, result)
  pending.job:close()
  if result.error then problem.raise(result.error) end
  self.form:use_catalog(result)
  pending.done()
  files.write_json(config.data_path("catalog.json"), result)
end

function Session:begin(start, is_preview)
  if self.batch and not self.is_preview then return end
  if self.batch then self.batch:close() end
  self.batch = nil
  self.form:save()
  self.batch, self.is_preview = start(self.form:options()), is_preview
  if not is_preview then announce.aloud(self.batch:spoken_status()) end
end

function Session:render()
  self:begin(render.selection, false)
end

function Session:preview()
  self:begin(preview.selection, true)
end

function Session:learn_noise()
  self:begin(noise.learn, false)
end

function Session:cancel()
  if self.batch then self.batch:cancel() end
end

local function selected_record()
  local item = project.selected_items(project.current())[1]
  local take = item and reaper.GetActiveTake(item)
  return take and config.supported(json.decode(project.take_text(take, deliver.RECORD_KEY)), "This take")
end

function Session:load_take()
  local record = selected_record() or problem.raise("Select an item whose active take Takesmith made.")
  self.form:use_record(record)
  self:say(record.summary or "")
end

function Session:open_report()
  local path = (selected_record() or {}).report or self.report
  if not (path and reaper.file_exists(path)) then
    problem.raise('There is no report. Turn on "Write a report", then render.')
  end
  python.browse(path)
end

--- Gives a preset its own entry in the action list, so that it can have a key. Says how that went.
local function add_action(name)
  local path = files.join(config.scripts, "takesmith_preset_" .. name .. ".lua")
  if reaper.file_exists(path) then return "It has an action of its own." end
  files.write(path, files.read(files.join(config.scripts, "lib", "preset_action.lua")))
  local command = reaper.AddRemoveReaScript(true, MAIN_SECTION, path, true)
  if command == 0 then return "Run `takesmith install` to give it an action." end
  -- A running REAPER picks the ID itself, and would overwrite a change to its key map.
  return ("It has an action. `takesmith install` adds a fixed ID to _%s."):format(
    reaper.ReverseNamedCommandLookup(command) or "")
end

function Session:save_preset()
  local form, replacing = self.form, false
  local chosen = form:entry().preset
  local name = widgets.ask("Save preset", "Name", chosen and not chosen.built_in and chosen.name or "")
  if not name then return end
  for _, preset in ipairs(form.catalog.presets) do
    if preset.name:lower() == name:lower() and not preset.built_in then name, replacing = preset.name, true end
  end
  if replacing and reaper.ShowMessageBox("Replace the preset " .. name .. "?", config.TITLE, YES_OR_NO) ~= YES then
    return
  end
  local options = form:options()
  self:say("Saving " .. name .. "...")
  self:send({
    kind = "save_preset", name = name, overwrite = replacing,
    preset = options.preset, chain = options.chain, settings = options.settings, output = options.output,
  }, function()
    form.state.chosen = "preset " .. name
    form:reset()
    self:say(("Saved %s. %s"):format(name, add_action(name)))
  end)
end

function Session:step_catalog_jobs()
  for index = #self.catalog_jobs, 1, -1 do
    local pending = self.catalog_jobs[index]
    local result = pending.job:poll()
    if result then self:attempt(self.receive, table.remove(self.catalog_jobs, index), result) end
  end
end

function Session:step()
  self:step_catalog_jobs()
  local batch = self.batch
  if not (batch and batch:step()) then return end
  self.batch, self.report = nil, batch.report or self.report
  local trouble = batch:trouble()
  self:say(batch.summary ~= "" and batch.summary or trouble or "", batch.summary == "")
  if trouble then announce.trouble(trouble) end -- It may name files, which the status line would cut off.
end

function Session:close()
  if self.batch then self.batch:close() end
  for _, pending in ipairs(self.catalog_jobs) do pending.job:close() end
end

return Session
