-- @noindex
-- Makes `require("takesmith.x")` load x.lua from this folder, and returns what actions can do.

local folder = debug.getinfo(1, "S").source:match("^@(.*[/\\])")

-- package.path cannot name a folder that holds "?" or ";".
table.insert(package.searchers, 1, function(name)
  local module = name:match("^takesmith%.(.+)")
  return module and assert(loadfile(folder .. module:gsub("%.", "/") .. ".lua"))
end)

require("takesmith.config").scripts = folder:match("^(.*)[/\\]lib[/\\]$")
return require("takesmith.actions")
