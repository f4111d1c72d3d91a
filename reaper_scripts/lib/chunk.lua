-- @noindex
-- An item's state chunk, for what the API cannot copy: sections, envelopes, spectral edits.
--
-- A chunk is a list of nodes. A node has its `line`, its first `word`, and, if it opens a block,
-- the nodes inside it. Lines that are not understood pass through untouched.

local problem = require("takesmith.problem")

local chunk = {}

local function words(text)
  local set = {}
  for word in text:gmatch("%S+") do set[word] = true end
  return set
end

local ITEM_OWN = words("<EXTI") -- Belongs to the item, wherever it stands.
local IDENTITY = words("GUID EGUID FXID")
-- The caller sets these through the API.
local NOT_COPIED = words("TAKE NAME <NAME VOLPAN TAKEVOLPAN SM <EXT")
-- Transient guides and sample edits describe the old file's samples.
local OF_OLD_FILE = words("TMINFO TM SAMPLEEDITS <SPLS")
local PLAIN = words("SOFFS PLAYRATE CHANMODE GUID <SOURCE TAKECOLOR RECPASS")
local MOVABLE = words("TKM SPECTRAL_CONFIG")

local function node(line)
  return { line = line, word = line:match("%S*") }
end

function chunk.read(item)
  local ok, text = reaper.GetItemStateChunk(item, "", false)
  local open = { {} }
  for line in (ok and text or ""):gmatch("[ \t]*([^\r\n]+)") do
    if line:find("^>%s*$") and #open > 1 then
      table.remove(open)
    else
      local child = node(line)
      table.insert(open[#open], child)
      if line:find("^<") then open[#open + 1] = child end
    end
  end
  if #open > 1 or #open[1] ~= 1 then problem.raise("REAPER did not give the item's whole state.") end
  return open[1][1]
end

local function flatten(block, lines)
  lines[#lines + 1] = block.line
  for _, child in ipairs(block) do flatten(child, lines) end
  if block.line:find("^<") then lines[#lines + 1] = ">" end
  return lines
end

local function write(item, root)
  if not reaper.SetItemStateChunk(item, table.concat(flatten(root, {}), "\n") .. "\n", false) then
    problem.raise("REAPER refused the new take.")
  end
end

function chunk.find(block, word)
  for _, child in ipairs(block) do
    if child.word == word then return child end
  end
  return nil
end

--- The number on the line of `block` that starts with `word`.
function chunk.number(block, word)
  local child = chunk.find(block, word)
  return child and tonumber(child.line:match("%S+%s+(%S+)")) or 0
end

function chunk.decimal(number)
  return math.type(number) == "integer" and number or (("%.14f"):format(number):gsub(",", "."))
end

--- Puts a block of these lines at the end, in place of any that opens with `word`.
function chunk.set_block(parent, word, lines)
  for index = #parent, 1, -1 do
    if parent[index].word == word then table.remove(parent, index) end
  end
  local block = node(word)
  for index, line in ipairs(lines) do block[index] = node(line) end
  parent[#parent + 1] = block
end

function chunk.set_number(block, word, number)
  local line = word .. " " .. chunk.decimal(number)
  local child = chunk.find(block, word)
  if child then child.line = line else table.insert(block, 1, node(line)) end
end

--- Quoting has no escapes, so a mark must be free.
local function file_line(path)
  for mark in ("\"'`"):gmatch(".") do
    if not path:find("[\r\n" .. mark .. "]") then return "FILE " .. mark .. path .. mark end
  end
  return problem.raise("A project cannot name a path that holds all three kinds of quote.")
end

--- The source block for a WAV file.
function chunk.wave_source(path)
  local source = node("<SOURCE WAVE")
  source[1] = node(file_line(path))
  return source
end

--- Makes a source block name its file by `path`, and keeps the decoder's options.
function chunk.set_file(source, path)
  local file = chunk.find(chunk.find(source, "<SOURCE") or source, "FILE")
  if not file then return end
  local _, options = file.line:match("^FILE%s+([\"'`]).-%1(.*)")
  file.line = file_line(path) .. (options or file.line:match("^FILE%s*%S*(.*)"))
end

--- The first and last index of a take's nodes. The first take has no TAKE line before it.
local function take_range(root, guid)
  local first, found
  for index, child in ipairs(root) do
    if child.word == "TAKE" and found then return first, index - 1 end
    if child.word == "TAKE" or (not first and child.word:find("^<?NAME$")) then first = index end
    found = found or (child.word == "GUID" and child.line:find(guid, 1, true))
  end
  if not (found and first) then problem.raise("The take is missing from the item's state.") end
  return first, #root
end

local function has_sample_edits(block, first, last)
  local bypassed = false
  for index = first, last do
    local child = block[index]
    if child.word == "SAMPLEEDITS" then bypassed = child.line:find("^%S+%s+0") end
    if child.word == "<SPLS" and #child > 0 and not bypassed then return true end
    if child.word == "<SOURCE" and has_sample_edits(child, 1, #child) then return true end
  end
  return false
end

--- Calls `visit` with the numbers and the index of each of a take's stretch markers, and keeps changes.
local function each_marker(root, first, last, visit)
  local count = 0
  for index = first, last do
    if root[index].word == "SM" then
      root[index].line = "SM" .. root[index].line:sub(3):gsub("[^+]*%d[^+]*", function(text)
        local numbers = {}
        for number in text:gmatch("%S+") do numbers[#numbers + 1] = number end
        count = count + 1
        visit(numbers, count)
        return " " .. table.concat(numbers, " ") .. text:match(" ?$")
      end)
    end
  end
end

--- The nodes that a copy of the take needs, whether it plays samples that were drawn by hand, and the
--- fourth number of each stretch marker that REAPER made itself, by index. The API hides that one.
function chunk.take(item, guid)
  local root, nodes = chunk.read(item), {}
  local first, last = take_range(root, guid)
  for index = first, last do
    local word = root[index].word
    if not (NOT_COPIED[word] or OF_OLD_FILE[word] or ITEM_OWN[word]) then nodes[#nodes + 1] = root[index] end
  end
  local flags = {}
  each_marker(root, first, last, function(numbers, index) flags[index] = numbers[4] end)
  return nodes, has_sample_edits(root, first, last), flags
end

--- Gives the stretch markers of the item's last take their fourth numbers, and returns that take.
function chunk.flag_markers(item, guid, flags)
  local root = chunk.read(item)
  local first, last = take_range(root, guid)
  each_marker(root, first, last, function(numbers, index)
    if flags[index] then numbers[3], numbers[4] = numbers[3] or "0", flags[index] end
  end)
  write(item, root)
  return reaper.GetTake(item, reaper.CountTakes(item) - 1)
end

--- Whether the API alone can copy these nodes.
function chunk.is_plain(nodes)
  for _, child in ipairs(nodes) do
    if not PLAIN[child.word] or child.line:find("^<SOURCE SECTION") then return false end
  end
  return true
end

--- Whether the take has lines that may be tied to places in its source, such as spectral edits.
function chunk.has_source_edits(nodes)
  for _, child in ipairs(nodes) do
    local word = child.word
    if not (PLAIN[word] or MOVABLE[word] or word:find("^<?TAKE_?FX") or word:find("^<%u+ENV$")) then
      return true
    end
  end
  return false
end

local function renew_identities(block)
  for _, child in ipairs(block) do
    if IDENTITY[child.word] then child.line = child.word .. " " .. reaper.genGuid("") end
    renew_identities(child)
  end
end

--- Adds the nodes to `item` as its last take, with new GUIDs, and returns that take.
--- The item's other take pointers may be stale afterwards.
function chunk.append_take(item, nodes)
  local root = chunk.read(item)
  renew_identities(nodes)
  local place = #root + 1
  while place > 1 and ITEM_OWN[root[place - 1].word] do place = place - 1 end
  local added = { node('NAME ""'), table.unpack(nodes) }
  if reaper.CountTakes(item) > 0 then table.insert(added, 1, node("TAKE")) end
  for offset, child in ipairs(added) do table.insert(root, place + offset - 1, child) end
  write(item, root)
  return reaper.GetTake(item, reaper.CountTakes(item) - 1)
end

--- Removes a take that is not the item's first.
function chunk.remove_take(item, guid)
  local root = chunk.read(item)
  local first, last = take_range(root, guid)
  if root[first].word ~= "TAKE" then return end
  for index = last, first, -1 do
    if not ITEM_OWN[root[index].word] then table.remove(root, index) end
  end
  write(item, root)
end

return chunk
