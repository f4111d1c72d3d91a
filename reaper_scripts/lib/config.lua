-- @noindex
-- What `takesmith install` left for the actions, and the state they keep.

local files = require("takesmith.files")
local json = require("takesmith.json")
local problem = require("takesmith.problem")

local config = {
  TITLE = "Takesmith",
  SECTION = "Takesmith",
  VERSION = 1, -- Of every file and record that the actions read or write.
  scripts = nil, -- The actions' folder, set by boot.lua.
}

function config.data_path(...)
  return files.join(reaper.GetResourcePath(), "Data", "Takesmith", ...)
end

--- Passes `record` through unless a newer Takesmith wrote it.
function config.supported(record, what)
  if record and (tonumber(record.version) or 0) > config.VERSION then
    problem.raise("%s comes from a newer Takesmith. Upgrade, then run `takesmith install`.", what)
  end
  return record
end

function config.load()
  local path = config.data_path("config.json")
  return config.supported(files.read_json(path), path) or problem.raise(
    'Takesmith is not set up for this REAPER. In a terminal, run:\n\n'
      .. 'takesmith install --resource-path "%s"', reaper.GetResourcePath())
end

--- A table that outlives REAPER. Empty if there is none yet.
function config.recall(key)
  local record = json.decode(reaper.GetExtState(config.SECTION, key))
  return config.supported(record, "The stored " .. key .. " state") or {}
end

function config.remember(key, record)
  record.version = config.VERSION
  reaper.SetExtState(config.SECTION, key, json.encode_ascii(record), true) -- Only ASCII survives a restart.
end

return config
