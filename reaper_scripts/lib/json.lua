-- @noindex
-- JSON. A null reads as nil. An empty table is left out of an object, because Lua cannot tell
-- whether it is a list; json.EMPTY_LIST says that it is.

local json = { EMPTY_LIST = {} }

local UNESCAPED = { b = "\b", f = "\f", n = "\n", r = "\r", t = "\t" }
local WORDS = { ["true"] = { true }, ["false"] = { false }, null = {} }
local MAX_DEPTH = 64

-- Python holds a byte of a file name that is not UTF-8 as this surrogate plus the byte.
local STRAY_BYTE = 0xDC00

local function encode_string(text)
  local escaped = text:gsub('[\0-\31"\\]', function(char)
    return ("\\u%04x"):format(char:byte())
  end)
  local parts, position = {}, 1
  while true do
    local _, stray = utf8.len(escaped, position)
    parts[#parts + 1] = escaped:sub(position, stray and stray - 1)
    if not stray then return '"' .. table.concat(parts) .. '"' end
    parts[#parts + 1] = ("\\u%04x"):format(STRAY_BYTE + escaped:byte(stray))
    position = stray + 1
  end
end

local function escape_character(character)
  local code = utf8.codepoint(character)
  if code < 0x10000 then return ("\\u%04x"):format(code) end
  return ("\\u%04x\\u%04x"):format(0xD800 + (code - 0x10000 >> 10), 0xDC00 + (code & 0x3FF))
end

local function encode_number(number)
  assert(number - number == 0, "JSON has no infinity or NaN")
  local text = ("%.15g"):format(number)
  if tonumber(text) ~= number then text = ("%.17g"):format(number) end
  return (text:gsub(",", ".")) -- Some plug-ins change the process's locale.
end

function json.encode(value)
  if type(value) == "string" then return encode_string(value) end
  if type(value) == "number" then return encode_number(value) end
  if type(value) ~= "table" then return tostring(value) end
  local parts = {}
  if value[1] ~= nil or value == json.EMPTY_LIST then
    for index, member in ipairs(value) do parts[index] = json.encode(member) end
    return "[" .. table.concat(parts, ",") .. "]"
  end
  for key, member in pairs(value) do
    local text = json.encode(member)
    if text ~= "{}" then parts[#parts + 1] = encode_string(key) .. ":" .. text end
  end
  table.sort(parts)
  return "{" .. table.concat(parts, ",") .. "}"
end

function json.encode_ascii(value)
  return (json.encode(value):gsub("[\194-\244][\128-\191]*", escape_character))
end

local function fail(position)
  error("not JSON at byte " .. position, 0)
end

local function decode_unicode(text, position)
  local code = tonumber(text:match("^%x%x%x%x", position) or fail(position), 16)
  local low = code >> 10 == 0x36 and text:match("^\\u([dD][c-fC-F]%x%x)", position + 4)
  if low then
    return utf8.char(0x10000 + ((code & 0x3FF) << 10) + (tonumber(low, 16) & 0x3FF)), position + 10
  end
  if code >> 8 == STRAY_BYTE >> 8 then return string.char(code & 0xFF), position + 4 end
  return utf8.char(code), position + 4
end

local function decode_string(text, position)
  local parts = {}
  while true do
    local plain, mark, after = text:match('^([^"\\]*)(.)()', position)
    if mark ~= '"' and mark ~= "\\" then fail(position) end
    parts[#parts + 1] = plain
    if mark == '"' then return table.concat(parts), after end
    local escape = text:sub(after, after)
    if escape == "u" then
      parts[#parts + 1], position = decode_unicode(text, after + 1)
    else
      parts[#parts + 1], position = UNESCAPED[escape] or escape, after + 1
    end
  end
end

local decode_value

local function decode_members(text, position, closer, depth)
  local members, count = {}, 0
  local after_empty = text:match("^%s*%" .. closer .. "()", position)
  if after_empty then return members, after_empty end
  while true do
    count = count + 1
    local key = count
    if closer == "}" then
      key, position = decode_string(text, text:match('^%s*"()', position) or fail(position))
      position = text:match("^%s*:()", position) or fail(position)
    end
    members[key], position = decode_value(text, position, depth + 1)
    local mark
    mark, position = text:match("^%s*(.?)()", position)
    if mark == closer then return members, position end
    if mark ~= "," then fail(position) end
  end
end

function decode_value(text, position, depth)
  if depth > MAX_DEPTH then fail(position) end
  local mark, after = text:match("^%s*(.?)()", position)
  if mark == '"' then return decode_string(text, after) end
  if mark == "{" then return decode_members(text, after, "}", depth) end
  if mark == "[" then return decode_members(text, after, "]", depth) end
  local word, after_word = text:match("^%s*([%w.+-]*)()", position)
  if WORDS[word] then return WORDS[word][1], after_word end
  return tonumber(word) or fail(position), after_word
end

--- Returns the table that `text` holds, or nil if it holds anything else or is broken.
function json.decode(text)
  local ok, value, position = pcall(decode_value, text, 1, 0)
  if ok and type(value) == "table" and not text:find("%S", position) then return value end
  return nil
end

return json
