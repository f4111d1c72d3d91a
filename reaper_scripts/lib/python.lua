-- @noindex
-- Starts the Python that `takesmith install` recorded, without a shell and without waiting.

local config = require("takesmith.config")
local problem = require("takesmith.problem")

local python = {}

local NO_WAIT, NO_WAIT_MINIMISED = -1, -2

local function quote(word)
  if word:find('"') then
    problem.raise("REAPER cannot start a program with a double quote in %s. Rename it.", word)
  end
  return word:find("^[%w-]+$") and word or '"' .. word .. '"'
end

--- Runs `python -m module arguments...`, and returns the command and whether REAPER confirmed it.
--- That proves nothing either way: only the program's own signs of life do.
function python.start(module, ...)
  local settings = config.load()
  if not reaper.file_exists(settings.python) then
    problem.raise("Python is no longer at %s. Run `takesmith install` again.", settings.python)
  end
  local words = { table.unpack(settings.launcher or {}) }
  -- Without -P, a folder named takesmith in REAPER's working directory would hide the package.
  for _, word in ipairs({ settings.python, "-P", "-m", module, ... }) do words[#words + 1] = word end
  for index, word in ipairs(words) do words[index] = quote(word) end
  local command = table.concat(words, " ")
  return command, reaper.ExecProcess(command, settings.opens_console and NO_WAIT_MINIMISED or NO_WAIT) ~= nil
end

--- Shows a page in the browser. As a URL, any path is safe on a command line. Windows does not
--- decode a URL's accents, but its paths can hold no quote.
function python.browse(path)
  if reaper.GetOS():find("^Win") then return python.start("webbrowser", path) end
  local url = path:gsub("[^A-Za-z0-9/:._-]", function(char) return ("%%%02X"):format(char:byte()) end)
  return python.start("webbrowser", "file://" .. url)
end

return python
