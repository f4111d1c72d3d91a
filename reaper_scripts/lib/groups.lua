-- @noindex
-- Items that sound together: what the runner is told of them, and that none is delivered alone.

local config = require("takesmith.config")
local deliver = require("takesmith.deliver")
local files = require("takesmith.files")
local json = require("takesmith.json")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local groups = {}

local MOVED = "Its group's items were moved against each other meanwhile. Run the action again."
local BROKEN = "Another item of its group could not take its result."
local SAME_S = 2e-6

--- Whether the chain that `options` ask for has this processor, at any depth.
local function uses(options, processor)
  local chain = options.chain
  for _, preset in ipairs(not chain and (files.read_json(config.data_path("catalog.json")) or {}).presets or {}) do
    if preset.name:lower() == (options.preset or ""):lower() then chain = preset.chain end
  end
  return json.encode(chain or {}):find('"processor":"' .. processor .. '"')
end

local function sounds(item)
  return reaper.GetMediaItemInfo_Value(item, "B_MUTE") == 0 and reaper.GetMediaItemInfo_Value(item, "C_LANEPLAYS") ~= 0
end

--- The items to listen to, each with its `window`. Debleed hears all on other tracks that sound
--- meanwhile, and Align and Tighten those of the `chosen` that are no targets.
function groups.guides(proj, options, targets, chosen)
  local candidates, guides, spans = {}, {}, {}
  local follows = uses(options, "Align") or uses(options, "Tighten")
  for _, choice in ipairs(follows and chosen or {}) do candidates[#candidates + 1] = choice.item end
  if uses(options, "Debleed") then candidates = project.items(proj) end
  for _, target in ipairs(candidates[1] and targets or {}) do
    spans[target.snapshot.item] = target.window or { target.snapshot.start, target.snapshot.stop }
  end
  for _, item in ipairs(candidates) do
    local start, stop = project.extent(item)
    local from, to = math.huge, -math.huge
    for target, span in pairs(not spans[item] and sounds(item) and spans or {}) do
      local is_elsewhere = reaper.GetMediaItem_Track(target) ~= reaper.GetMediaItem_Track(item)
      if span[1] < stop and span[2] > start and is_elsewhere then
        from, to = math.min(from, span[1]), math.max(to, span[2])
      end
    end
    if from < to then guides[#guides + 1] = { item = item, window = { math.max(from, start), math.min(to, stop) } } end
  end
  return guides
end

--- How much later the target's audio now plays, and when it did so before. Nothing if it is gone.
local function displacement(proj, target)
  if project.is_open(proj) and not reaper.GetMediaItemTakeByGUID(proj, target.snapshot.guid) then return nil end
  local _, now = deliver.locate(proj, target)
  local function by(time) return time - target.original:project_time(now:source_time(time), 1e5) end
  local first, last = by(now.start), by(now.stop)
  return { first = first, last = last, start = now.start - first, stop = now.stop - last }
end

local function moved_apart(places)
  for index, a in ipairs(places) do
    for other = 1, index - 1 do
      local b = places[other]
      local from, to = math.max(a.start, b.start), math.min(a.stop, b.stop)
      for _, time in ipairs(to - from > 0.05 and { from, to } or {}) do
        local function by(place)
          return place.first + (place.last - place.first) * (time - place.start) / (place.stop - place.start)
        end
        if math.abs(by(a) - by(b)) > SAME_S then return true end
      end
    end
  end
  return false
end

--- By group, why it cannot be delivered. Those that stay `unchanged` must not have moved either.
function groups.refusals(proj, changing, unchanged)
  local places, refusals, targets = {}, {}, table.move(changing, 1, #changing, 1, {})
  for _, target in ipairs(table.move(unchanged, 1, #unchanged, #targets + 1, targets)) do
    local group = target.result.group
    if group then
      local ok, place = problem.try(displacement, proj, target)
      places[group] = places[group] or {}
      if ok then places[group][#places[group] + 1] = place else refusals[group] = BROKEN end
    end
  end
  for group, its in pairs(places) do refusals[group] = moved_apart(its) and MOVED or refusals[group] end
  return refusals
end

--- Returns a function that is given the targets that got their results. It takes back those whose
--- group is not whole, and gives the rest and those.
function groups.watch(proj, targets)
  local before = {}
  for _, target in ipairs(targets) do
    if target.result.group then
      local item = select(2, deliver.locate(proj, target)).item
      before[target] = { item = item, text = select(2, reaper.GetItemStateChunk(item, "", false)) }
    end
  end
  return function(done)
    local has, broken, whole, lost = {}, {}, {}, {}
    for _, target in ipairs(done) do has[target] = true end
    for target in pairs(before) do broken[target.result.group] = broken[target.result.group] or not has[target] end
    for target, state in pairs(before) do
      if broken[target.result.group] then reaper.SetItemStateChunk(state.item, state.text, false) end
    end
    for _, target in ipairs(done) do
      table.insert(before[target] and broken[target.result.group] and lost or whole, target)
    end
    return whole, lost, BROKEN
  end
end

return groups
