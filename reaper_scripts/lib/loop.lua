-- @noindex
-- The life of an action.

local announce = require("takesmith.announce")
local problem = require("takesmith.problem")

local loop = {}

local is_exiting = false

--- Calls `start` now. It may return an object, whose `step` is then called about 30 times a
--- second until it returns true, and whose `close` is called however the script ends.
--- The script lasts until all such objects have ended.
function loop.run(start)
  if is_exiting then return end -- Too late to defer.
  local ok, task = false, "This REAPER is too old for Takesmith. Update to the last REAPER 6, or to 7."
  if reaper.PCM_Source_BuildPeaks then ok, task = problem.try(start) end
  local function close()
    local closing = task
    task = nil
    if ok and closing then closing:close() end
  end
  local function tick()
    if not ok then return announce.trouble(task) end
    if not task then return end
    local stepped, outcome = problem.try(task.step, task)
    if stepped and not outcome then return reaper.defer(tick) end
    close()
    if not stepped then announce.trouble(outcome) end
  end
  reaper.atexit(function()
    is_exiting = true
    close()
  end)
  reaper.defer(tick) -- Also when there is nothing to do: it stops REAPER adding an undo point.
end

return loop
