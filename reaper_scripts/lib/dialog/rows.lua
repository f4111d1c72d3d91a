-- @noindex
-- The rows of the dialog's list. Under each processor come its general parameters, then each
-- stage with its own. A rare one is folded away, unless it is changed.

local rows = {}

--- These choose what the other rows are, or follow from that choice.
local function is_essential(parameter)
  local name = parameter.name
  return (name == "method" and not parameter.stage) or name == "stems" or name:find("_gain_db$")
end

--- Each has `parameters`. All but the first are stages, with a `name` and perhaps a `switch`.
local function groups_of(parameters)
  local groups, by_stage = { { parameters = {} } }, {}
  local function group(stage)
    if stage and not by_stage[stage] then
      by_stage[stage] = { name = stage, parameters = {} }
      groups[#groups + 1] = by_stage[stage]
    end
    return by_stage[stage] or groups[1]
  end
  for _, parameter in ipairs(parameters) do -- The switches give the order.
    if parameter.name == parameter.stage then group(parameter.stage).switch = parameter end
  end
  for _, parameter in ipairs(parameters) do
    if parameter.name ~= parameter.stage then table.insert(group(parameter.stage).parameters, parameter) end
  end
  return groups
end

--- Returns how many of the group's rows can be folded away.
local function add_group(list, form, step, group)
  local foldable = 0
  if group.name then
    list[#list + 1] = { step = step, parameter = group.switch, title = group.name, is_stage = true }
  end
  if group.switch and not form:value(step, group.switch) then return 0 end
  for _, parameter in ipairs(group.parameters) do
    local folds = parameter.rare and not is_essential(parameter) and not form:is_changed(step, parameter)
    foldable = foldable + (folds and 1 or 0)
    if form.state.unfolded or not folds then
      list[#list + 1] = { step = step, parameter = parameter, is_indented = group.name ~= nil }
    end
  end
  return foldable
end

--- A row has a `parameter` and its `step`, or else a `title`. Also returns how many can be folded.
function rows.of(form)
  local list, foldable, sections = {}, 0, form:sections()
  for _, section in ipairs(sections) do
    if #sections > 1 or #section.parameters == 0 then
      list[#list + 1] = { title = section.title, is_empty = #section.parameters == 0 }
    end
    for _, group in ipairs(groups_of(section.parameters)) do
      foldable = foldable + add_group(list, form, section.step, group)
    end
  end
  return list, foldable
end

return rows
