-- @noindex
-- Asks the system whether a Python that we started is still there. REAPER gives no process handle.

local processes = {}

local LONGEST_WAIT_MS = 2000
local PGREP = "/usr/bin/pgrep"

--- The exit code and the output, or nothing if the program could not run.
local function ask(command)
  local code, output = (reaper.ExecProcess(command, LONGEST_WAIT_MS) or ""):match("^(%-?%d+)(.*)")
  return tonumber(code), output
end

local function on_windows(pid)
  local filter = pid and ("PID eq %.0f"):format(pid) or "IMAGENAME eq python*"
  local root = os.getenv("SystemRoot") or "C:\\Windows"
  local code, output = ask(('"%s\\System32\\tasklist.exe" /NH /FO CSV /FI "%s"'):format(root, filter))
  if code ~= 0 or not output:find("%S") then return nil end
  if not output:find('","', 1, true) then return false end -- "No tasks", in the user's language.
  return pid and true -- Without a pid, it may be any other Python.
end

local function elsewhere(mark)
  if not reaper.file_exists(PGREP) then return nil end -- Failing to start it could look like "no".
  -- The brackets keep the question from finding itself.
  local code, output = ask(('%s -f "[%s]%s"'):format(PGREP, mark:sub(1, 1), mark:sub(2)))
  if code and output:find("^%s*%d") then return true end
  if (code == 1 or code == 1 << 8) and not output:find("%S") then return false end -- As a code or a wait status.
  return nil
end

--- True, false, or nil if it cannot be known. `mark` is plain text from the command line, and
--- `pid` may be nil. REAPER waits for the answer, so ask only when there is reason to.
function processes.is_running(mark, pid)
  if reaper.GetOS():find("^Win") then return on_windows(pid) end
  return elsewhere(mark)
end

return processes
