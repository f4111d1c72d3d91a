-- @noindex
-- Files and paths. Everything is binary, and nothing relies on os.rename or os.remove working.

local json = require("takesmith.json")
local problem = require("takesmith.problem")

local files = {}

local SEPARATOR = package.config:sub(1, 1)
local MAX_NAME_BYTES = 120

function files.join(...)
  return table.concat({ ... }, SEPARATOR)
end

function files.base_name(path)
  return path:match("[^/\\]*$")
end

--- `name` without its audio suffix, if it has one.
function files.stem(name)
  return name:match("^(.+)%.%a%w%w%w?$") or name
end

--- A name that every file system and a project file can hold.
function files.safe_name(name)
  name = name:gsub("[\0-\31<>:\"/\\|?*`]", "_"):gsub("^[. ]+", "")
  if not utf8.len(name) then name = name:gsub("[\128-\255]", "_") end
  if #name > MAX_NAME_BYTES then name = name:sub(1, utf8.offset(name, 0, MAX_NAME_BYTES) - 1) end
  return name ~= "" and name or "audio"
end

function files.make_folder(path)
  reaper.RecursiveCreateDirectory(path, 0)
  return path
end

--- The names of the files in `folder`, or of what `enumerate` finds there, sorted.
function files.list(folder, enumerate)
  enumerate = enumerate or reaper.EnumerateFiles
  enumerate(folder, -1) -- Forgets the cached listing.
  local names = {}
  for index = 0, math.huge do
    names[index + 1] = enumerate(folder, index)
    if not names[index + 1] then break end
  end
  table.sort(names)
  return names
end

--- Windows may not remove a path that is not ASCII. The file is then emptied.
function files.remove(path)
  local file = not os.remove(path) and reaper.file_exists(path) and io.open(path, "wb")
  if file then file:close() end
end

--- Returns whether the folder itself could be removed.
function files.remove_folder(folder)
  for _, name in ipairs(files.list(folder)) do files.remove(files.join(folder, name)) end
  return os.remove(folder)
end

function files.read(path)
  local file = io.open(path, "rb")
  if not file then return nil end
  local text = file:read("a")
  file:close()
  return text
end

--- 0 if there is no such file.
function files.size(path)
  local file = io.open(path, "rb")
  if not file then return 0 end
  local size = file:seek("end")
  file:close()
  return size or 0
end

local function put(path, mode, text)
  local file, cause = io.open(path, mode)
  if file then
    local _, not_written = file:write(text)
    local _, not_closed = file:close()
    cause = not_written or not_closed
  end
  if cause then
    problem.raise("Cannot write %s (%s). Check the folder's permissions and free space.", path,
      cause:match("[^:]*$"):match("%S.*"))
  end
end

function files.append(path, text)
  put(path, "ab", text)
end

--- Writes beside `path` and renames, where the system allows it.
function files.write(path, text)
  local temporary = path .. ".part"
  put(temporary, "wb", text)
  if os.rename(temporary, path) then return end
  -- Windows will not rename over a file, and may not rename a name that is not ASCII.
  os.remove(temporary)
  put(path, "wb", text)
end

--- Returns nil if the file is missing or not yet whole.
function files.read_json(path)
  return json.decode(files.read(path) or "")
end

function files.write_json(path, value)
  files.write(path, json.encode(value))
end

return files
