-- @noindex
-- Finds the pieces of items that were split during a render. The left piece keeps the item's
-- GUIDs. The others are new items, with a take of the same name that plays what the left has lost.

local Snapshot = require("takesmith.snapshot")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local Splits = {}
Splits.__index = Splits

local SAME_S = 1e-6

--- Notes which items there are now.
function Splits.new(proj)
  local known = {}
  for _, item in ipairs(project.items(proj)) do known[project.item_guid(item)] = true end
  return setmetatable({ project = proj, known = known }, Splits)
end

--- The takes of the items that have appeared since, by name.
function Splits:new_takes()
  local named = {}
  for _, item in ipairs(project.items(self.project)) do
    for index = 0, self.known[project.item_guid(item)] and -1 or reaper.CountTakes(item) - 1 do
      local take = reaper.GetTake(item, index)
      local name = take and project.take_text(take, "P_NAME")
      if name then
        named[name] = named[name] or {}
        table.insert(named[name], take)
      end
    end
  end
  return named
end

local function snapshot_of(take)
  local ok, snapshot = problem.try(Snapshot.of, take)
  return ok and snapshot or nil
end

local function played(snapshot)
  return snapshot:source_time(snapshot.start), snapshot:source_time(snapshot.stop)
end

local function plays(snapshot, source_time)
  local low, high = played(snapshot)
  return low < source_time and source_time < high
end

local function played_s(snapshot)
  local low, high = played(snapshot)
  return high - low
end

local function middle(snapshot)
  return (snapshot.start + snapshot.stop) / 2
end

--- `left` is what remains of the item that `whole` shows, if anything does.
local function is_piece(snapshot, whole, left)
  if not snapshot:plays_same_source_as(whole) or played_s(snapshot) > played_s(whole) - SAME_S then return false end
  local low, high = played(whole)
  -- A piece of a loop may count from another pass.
  if whole.loop and (low < -SAME_S or high > whole.source_length + SAME_S) then return true end
  local at = snapshot:source_time(middle(snapshot))
  return plays(whole, at) and not (left and plays(left, at))
end

--- A result that depends on the time selection or a guide fits only a piece that has stayed put.
local function fits(snapshot, target)
  return not target.timed
    or math.abs(snapshot:source_time(middle(snapshot)) - target.snapshot:source_time(middle(snapshot))) < SAME_S
end

--- Returns the targets with one more for each piece, and the names of items that have a piece
--- which their result does not fit. A target that lives on only in its pieces is left out.
function Splits:follow(targets)
  local named = project.is_open(self.project) and self:new_takes() or {}
  local all, claimed, unfit, names = {}, {}, {}, {}
  for _, target in ipairs(targets) do
    local candidates, count = named[target.snapshot.name] or {}, #all
    local take = candidates[1] and reaper.GetMediaItemTakeByGUID(self.project, target.snapshot.guid)
    local left = take and snapshot_of(take)
    local has_lost = not take or (left and played_s(left) < played_s(target.snapshot) - SAME_S)
    for _, candidate in ipairs(has_lost and candidates or {}) do
      local snapshot = snapshot_of(candidate)
      if snapshot and not claimed[snapshot.item] and is_piece(snapshot, target.snapshot, left) then
        claimed[snapshot.item] = fits(snapshot, target)
        unfit[snapshot.item] = not claimed[snapshot.item] and target.name or nil
        all[#all + 1] = claimed[snapshot.item] and setmetatable({ snapshot = snapshot }, { __index = target }) or nil
      end
    end
    if take or #all == count then table.insert(all, count + 1, target) end
  end
  for _, name in pairs(unfit) do names[#names + 1] = name end
  table.sort(names)
  return all, names
end

return Splits
