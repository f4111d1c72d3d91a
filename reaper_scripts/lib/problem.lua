-- @noindex
-- A problem is something to tell the user in plain words. Any other error is a bug.

local problem = {}

function problem.raise(message, ...)
  error({ message = select("#", ...) > 0 and message:format(...) or message })
end

local function explain(cause)
  if type(cause) == "table" then return cause.message end
  return "Takesmith hit a fault. Please report it:\n" .. debug.traceback(tostring(cause), 2)
end

--- Like pcall, but a failure comes back as text for the user.
function problem.try(work, ...)
  return xpcall(work, explain, ...)
end

--- Calls `work`, then `tidy` whatever happened, then passes on the result or the failure.
function problem.ensure(work, tidy)
  local ok, result = problem.try(work)
  tidy()
  if not ok then problem.raise(result) end
  return result
end

return problem
