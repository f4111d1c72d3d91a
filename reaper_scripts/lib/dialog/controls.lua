-- @noindex
-- One control for each type of declared parameter. Each draws `value` in `box`, and returns a
-- new value if the user has chosen one.

local Form = require("takesmith.dialog.form")
local config = require("takesmith.config")
local files = require("takesmith.files")
local problem = require("takesmith.problem")
local widgets = require("takesmith.dialog.widgets")

local controls = {}

local VALUE_WIDTH = 88
local UNIT_SUFFIXES = { db = true, hz = true, s = true, ms = true, cents = true, percent = true }
local AUTO = "auto"

--- "reduction_db" reads "Reduction": the unit stands beside the value.
function controls.label(parameter)
  local name, suffix = parameter.name:match("^(.+)_(%a+)$")
  name = UNIT_SUFFIXES[suffix] and name or parameter.name
  return (name:gsub("_", " "):gsub("^%l", string.upper))
end

local function position_of(parameter, value)
  local low, high = parameter.low, parameter.high
  local position = parameter.log and math.log(math.max(value, low) / low) / math.log(high / low)
    or (value - low) / (high - low)
  return math.min(math.max(position, 0), 1)
end

--- Rounded to between a hundred and a thousand steps, so that round values can be reached.
local function value_at(parameter, position)
  local low, high = parameter.low, parameter.high
  local value = parameter.log and low * (high / low) ^ position or low + (high - low) * position
  local steps = 10 ^ (2 - math.floor(math.log(parameter.log and value or high - low, 10)))
  if parameter.type == "integer" then steps = 1 end
  return math.min(math.max(math.floor(value * steps + 0.5) / steps, low), high)
end

local function with_unit(parameter, value)
  return (("%g %s"):format(value, parameter.unit):gsub(" $", ""))
end

local function typed_number(parameter, value)
  local range = ("%g to %s%s"):format(
    parameter.low, with_unit(parameter, parameter.high), parameter.optional and " or auto" or "")
  local text = widgets.ask(controls.label(parameter), range, value and ("%g"):format(value) or AUTO)
  if not text or (parameter.optional and text:lower() == AUTO) then return text and AUTO end
  local number = tonumber(text:gsub(",", "."):match("^(.-)[%a%%%s]*$"))
  local whole = parameter.type ~= "integer" or (number and number % 1 == 0)
  if not (number and whole and number >= parameter.low and number <= parameter.high) then
    problem.raise("%s must be %s.", controls.label(parameter), whole and range or "a whole number, " .. range)
  end
  return number
end

function controls.number(box, parameter, value)
  local field = { box[1] + box[3] - VALUE_WIDTH, box[2], VALUE_WIDTH, box[4] }
  local track = { box[1], box[2], box[3] - VALUE_WIDTH - 8, box[4] }
  local moved = widgets.slider(track, value and position_of(parameter, value))
  widgets.text(field, value and with_unit(parameter, value) or AUTO, widgets.hovered(field) and "accent", 1)
  if moved then return value_at(parameter, moved) end
  if widgets.clicked(field) then return typed_number(parameter, value) end
  return nil
end

controls.integer = controls.number

function controls.flag(box, _, value)
  if widgets.switch(box, value and "On" or "Off", value) then return not value end
  return nil
end

local function choose(box, choices, checked, published)
  local entries, folded = {}, {}
  for _, choice in ipairs(published or {}) do folded[choice] = true end
  for index, choice in ipairs(choices) do
    entries[index] = { label = choice, checked = checked[choice], folded = folded[choice] }
  end
  return (widgets.menu(box, entries, "As published") or {}).label
end

function controls.choice(box, parameter, value)
  if not widgets.dropdown(box, tostring(value)) then return nil end
  return choose(box, parameter.choices, { [value] = true }, parameter.published)
end

function controls.names(box, parameter, value)
  local chosen = Form.names(value)
  local function listed()
    local list = {}
    for _, choice in ipairs(parameter.choices) do list[#list + 1] = chosen[choice] and choice or nil end
    return list
  end
  local name = widgets.dropdown(box, table.concat(listed(), ", ")) and choose(box, parameter.choices, chosen)
  if not name then return nil end
  chosen[name] = not chosen[name]
  return listed()[1] and listed()
end

function controls.text(box, parameter, value)
  local text = type(value) == "table" and table.concat(value, ":") or tostring(value or "")
  if not widgets.button(box, text ~= "" and text or "Type...", {}) then return nil end
  return widgets.ask(config.TITLE, controls.label(parameter), text)
end

controls.span = controls.text

function controls.resource(box, parameter, value)
  local path = type(value) == "string" and value or ""
  local action = widgets.dropdown(box, path ~= "" and files.base_name(path) or "None")
    and choose(box, { "Choose a file...", "None" }, {})
  if not action then return nil end
  if action == "None" then return "" end
  local ok, chosen = reaper.GetUserFileNameForRead(path, controls.label(parameter), "")
  return ok and chosen or nil
end

return controls
