-- @noindex
-- What happened lately, for a bug report. The self-test and `takesmith doctor --bundle` include it.

local config = require("takesmith.config")
local files = require("takesmith.files")

local log = {}

local MOST_BYTES, MOST_ENTRY_BYTES = 400000, 50000

local function path()
  return config.data_path("log.txt")
end

--- The last whole lines that fit in `bytes`.
local function tail(text, bytes)
  return #text <= bytes and text or text:sub(-bytes):gsub("^[^\n]*\n", "", 1)
end

function log.read()
  return files.read(path()) or ""
end

--- A log that cannot be written stops nothing.
function log.add(text)
  local entry = ("%s, REAPER %s, %s\n%s\n\n"):format(
    os.date("%Y-%m-%d %H:%M:%S"), reaper.GetAppVersion(), reaper.GetOS(), tail(text, MOST_ENTRY_BYTES))
  if files.size(path()) > MOST_BYTES then pcall(files.write, path(), (tail(log.read(), MOST_BYTES // 2))) end
  pcall(files.append, path(), entry)
end

return log
