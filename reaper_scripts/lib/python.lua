-- @noindex
-- Starts the Python that `takesmith install` recorded, without a shell and without waiting.

local config = require("takesmith.config")
local problem = require("takesmith.problem")

local python = {}

local NO_WAIT = -1

local function quote(word)
  if word:find('"') then
    problem.raise("REAPER cannot start a program with a double quote in %s. Rename it.", word)
  end
  return word:find("^[%w-]+$") and word or '"' .. word .. '"'
end

--- Runs `python -m module arguments...`.
function python.start(module, ...)
  local program = config.load().python
  local words = { program, "-m", module, ... }
  for index, word in ipairs(words) do words[index] = quote(word) end
  if not reaper.file_exists(program) then
    problem.raise("Python is no longer at %s. Run `takesmith install` again.", program)
  end
  if not reaper.ExecProcess(table.concat(words, " "), NO_WAIT) then
    problem.raise("REAPER could not start %s. Run `takesmith doctor` in a terminal to find out why.", program)
  end
end

--- Shows a page in the browser. As a URL, any path is safe on a command line.
function python.browse(path)
  if reaper.GetOS():find("^Win") then path = path:gsub("\\", "/") end
  local url = path:gsub("[^A-Za-z0-9/:._-]", function(char) return ("%%%02X"):format(char:byte()) end)
  python.start("webbrowser", (url:find("^/") and "file://" or "file:///") .. url)
end

return python
