-- @noindex
-- What the dialog shows and remembers. Its rows come from the processors' declared parameters.

local config = require("takesmith.config")
local files = require("takesmith.files")
local json = require("takesmith.json")

local Form = {}
Form.__index = Form

Form.OUTPUTS = { take = "New take", tracks = "Stems on new tracks", takes = "Stems as takes" }

-- REAPER's selection, or a switch of the dialog's own, supplies these.
local SUPPLIED = {
  removed = true, noise_print = true, noise_region = true, regions = true, midi = true, chains = true,
}

local function by_name(list)
  local named = {}
  for _, member in ipairs(list or {}) do named[member.name] = member end
  return named
end

function Form.load()
  local form = setmetatable({ state = config.recall("dialog") }, Form)
  form.state.edits = form.state.edits or {}
  form:use_catalog(files.read_json(config.data_path("catalog.json")) or { processors = {}, presets = {} })
  return form
end

function Form:save()
  config.remember("dialog", self.state)
end

--- `entries` is what can be chosen: presets, then the processors that have none, then the take.
function Form:use_catalog(catalog)
  self.catalog = config.supported(catalog, "The list of processors")
  self.processors, self.entries = by_name(catalog.processors), {}
  local presets = by_name(catalog.presets)
  for _, preset in ipairs(catalog.presets) do
    local first = self.processors[((preset.chain or {})[1] or {}).processor] or {}
    table.insert(self.entries, {
      key = "preset " .. preset.name, name = preset.name, preset = preset, chain = preset.chain or {},
      output = preset.output, help = preset.error or preset.description,
      is_method = preset.built_in and first.published,
    })
  end
  for _, processor in ipairs(catalog.processors) do
    if not presets[processor.name:lower()] then
      table.insert(self.entries, {
        key = "processor " .. processor.name, name = processor.name, chain = { { processor = processor.name } },
        output = processor.separates and "stems" or "take", help = processor.help, is_method = true,
      })
    end
  end
end

function Form:entry()
  local state, fallback = self.state, self.entries[1] or { key = "", name = "", chain = {} }
  if state.chosen == "take" and state.take then
    local record = state.take
    return {
      key = "take", name = record.preset, chain = record.chain or {}, output = record.output,
      help = "The settings that made a take.",
    }
  end
  for _, entry in ipairs(self.entries) do
    if entry.key == state.chosen then return entry end
    if entry.key == "preset restore" then fallback = entry end
  end
  return fallback
end

--- The user's changes to the chosen entry: `output`, and `settings` by processor.
function Form:edits()
  local all, key = self.state.edits, self:entry().key
  all[key] = all[key] or {}
  all[key].settings = all[key].settings or {}
  return all[key]
end

function Form:reset()
  self.state.edits[self:entry().key] = nil
end

function Form:use_record(record)
  self.state.chosen, self.state.take, self.state.removed = "take", record, record.removed
  self:reset()
end

--- `parameter` of `step` has the user's value, else the preset's, else its default.
function Form:value(step, parameter)
  local value = (self:edits().settings[step.processor] or {})[parameter.name]
  if value == nil then value = step[parameter.name] end
  if value == nil then value = parameter.default end
  if parameter.low then return tonumber((tostring(value):gsub(",", "."))) end -- Nil means auto.
  return value
end

--- Whether the user or the preset has moved it from its default.
function Form:is_changed(step, parameter)
  return json.encode(self:value(step, parameter)) ~= json.encode(parameter.default)
end

--- Nil goes back to the preset's value.
function Form:set(step, parameter, value)
  local settings = self:edits().settings
  settings[step.processor] = settings[step.processor] or {}
  settings[step.processor][parameter.name] = value
end

--- The words of a `names` value, which a preset may give as text.
function Form.names(value)
  local names = {}
  for word in (type(value) == "table" and table.concat(value, " ") or tostring(value)):gmatch("[^%s,]+") do
    names[word:lower()] = true
  end
  return names
end

--- A chosen method shows its own parameters, and only the chosen stems show a gain.
function Form:parameters(step)
  local processor = self.processors[step.processor]
  if not processor then return {} end
  local own = by_name(processor.parameters)
  local of_method = own.method and (processor.method_parameters or {})[tostring(self:value(step, own.method)):lower()]
  local acting = of_method or processor.parameters
  own = by_name(acting)
  local stems = own.stems and Form.names(self:value(step, own.stems))
  local shown = { own.method }
  shown[#shown + 1] = own.stems
  for _, parameter in ipairs(acting) do
    local name = parameter.name
    local stem = stems and name:match("^(%a+)_gain_db$")
    if not (SUPPLIED[name] or name == "method" or (name == "stems" and stems) or (stem and not stems[stem])) then
      shown[#shown + 1] = parameter
    end
  end
  return shown
end

local function collect(chain, place, sections, seen)
  for _, step in ipairs(chain) do
    -- A setting applies to every step of its processor, so each processor appears once.
    if not seen[step.processor] then sections[#sections + 1] = { step = step, title = step.processor .. place } end
    seen[step.processor] = true
    collect(step.chain or {}, place, sections, seen)
    local stems = {}
    for stem in pairs(step.chains or {}) do stems[#stems + 1] = stem end
    table.sort(stems)
    for _, stem in ipairs(stems) do collect(step.chains[stem], " (" .. stem .. ")", sections, seen) end
  end
  return sections
end

--- Each has a `title`, a `step` and its `parameters`.
function Form:sections()
  local sections = collect(self:entry().chain, "", {}, {})
  for _, section in ipairs(sections) do section.parameters = self:parameters(section.step) end
  return sections
end

function Form:can_separate()
  local chain = self:entry().chain
  return (self.processors[(chain[#chain] or {}).processor] or {}).separates
end

--- A key of OUTPUTS.
function Form:output()
  if not self:can_separate() then return "take" end
  return self:edits().output or (self:entry().output == "stems" and "tracks" or "take")
end

--- Only what is on show counts: a change made under another method stays behind.
function Form:options()
  local entry, settings, output = self:entry(), {}, self:output()
  for _, section in ipairs(self:sections()) do
    local name, values = section.step.processor, {}
    for _, parameter in ipairs(section.parameters) do
      values[parameter.name] = (self:edits().settings[name] or {})[parameter.name]
    end
    settings[name] = values
  end
  return {
    preset = entry.name,
    chain = not entry.preset and entry.chain or nil,
    settings = settings,
    output = output == "take" and "take" or "stems",
    stems_as_takes = output == "takes",
    removed = output == "take" and self.state.removed or false,
    report = self.state.report or false,
  }
end

return Form
