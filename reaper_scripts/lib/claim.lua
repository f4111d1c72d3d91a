-- @noindex
-- One script's hold on something that no other may use meanwhile: an item, or the dialog.
-- It lapses unless it is renewed, so a script that broke holds nothing.

local config = require("takesmith.config")

local Claim = {}
Claim.__index = Claim

local LAPSES_AFTER_S = 5

function Claim.is_held(name)
  local holder = reaper.GetExtState(config.SECTION, "claim " .. name)
  local renewed = holder ~= "" and tonumber(reaper.GetExtState(config.SECTION, "renewed " .. holder))
  return renewed and reaper.time_precise() - renewed < LAPSES_AFTER_S or false
end

function Claim.new(names)
  local self = setmetatable({ id = reaper.genGuid("") }, Claim)
  for _, name in ipairs(names) do reaper.SetExtState(config.SECTION, "claim " .. name, self.id, false) end
  self:renew()
  return self
end

function Claim:renew()
  reaper.SetExtState(config.SECTION, "renewed " .. self.id, ("%.0f"):format(reaper.time_precise()), false)
end

function Claim:release()
  reaper.SetExtState(config.SECTION, "renewed " .. self.id, "", false)
end

return Claim
