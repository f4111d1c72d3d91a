-- @noindex
-- Immediate-mode controls on gfx. Positions are in points, which `scale` turns into pixels.
-- A box is {x, y, w, h}.

local config = require("takesmith.config")

local widgets = { scale = 1 }

local COLOURS = {
  back = { 0.13, 0.14, 0.16 },
  panel = { 0.17, 0.18, 0.21 },
  control = { 0.26, 0.28, 0.32 },
  hover = { 0.33, 0.35, 0.40 },
  accent = { 0.95, 0.65, 0.25 },
  text = { 0.92, 0.92, 0.93 },
  dim = { 0.64, 0.66, 0.70 },
  disabled = { 0.45, 0.47, 0.51 },
  trouble = { 1.00, 0.55, 0.50 },
}
local FONT, FONT_SIZE = "Arial", 15
local LEFT_BUTTON, RIGHT_BUTTON = 1, 2
local WHEEL_STEP = 120
local KNOB = 7
local QUERY, DOCKED = -1, 1

local mouse = { x = 0, y = 0, buttons = 0, from = { -1, -1 } }
local font_scale

local function pixels(points)
  return math.floor(points * widgets.scale + 0.5)
end

local function paint(colour)
  gfx.set(table.unpack(COLOURS[colour]))
end

local function contains(box, x, y)
  return x >= box[1] and x < box[1] + box[3] and y >= box[2] and y < box[2] + box[4]
end

--- `place` is what `close_window` gave, or empty. A script can have one window at a time.
function widgets.open_window(width, height, place)
  local dock, x, y = place.dock or 0, place.x or 100, place.y or 100
  font_scale, gfx.ext_retina = nil, 1
  gfx.init(config.TITLE, width, height, dock, x, y)
  local scale = gfx.ext_retina
  -- macOS enlarges the window for a dense display. Windows and Linux only report the scale.
  if scale > 1 and gfx.w < width * scale - 1 and dock & DOCKED == 0 then
    gfx.quit()
    gfx.init(config.TITLE, width * scale, height * scale, dock, x, y)
  end
end

function widgets.close_window()
  local dock, x, y = gfx.dock(QUERY, 0, 0, 0, 0)
  gfx.quit()
  return { dock = math.floor(dock), x = x, y = y }
end

--- Reads the mouse, clears the window, and returns its size.
function widgets.begin_frame()
  widgets.scale = math.max(gfx.ext_retina, 1)
  if font_scale ~= widgets.scale then gfx.setfont(1, FONT, pixels(FONT_SIZE)) end
  font_scale, widgets.hint = widgets.scale, nil
  local buttons = math.floor(gfx.mouse_cap)
  mouse.x, mouse.y = gfx.mouse_x / widgets.scale, gfx.mouse_y / widgets.scale
  mouse.released, mouse.held = mouse.buttons & ~buttons, buttons & LEFT_BUTTON ~= 0
  if buttons & ~mouse.buttons & (LEFT_BUTTON | RIGHT_BUTTON) ~= 0 then mouse.from = { mouse.x, mouse.y } end
  mouse.buttons = buttons
  widgets.wheel, gfx.mouse_wheel = gfx.mouse_wheel / WHEEL_STEP, 0
  local width, height = gfx.w / widgets.scale, gfx.h / widgets.scale
  widgets.fill({ 0, 0, width, height }, "back")
  return width, height
end

function widgets.hovered(box)
  return contains(box, mouse.x, mouse.y)
end

local function released_in(box, button)
  return mouse.released & button ~= 0 and widgets.hovered(box) and contains(box, table.unpack(mouse.from))
end

function widgets.clicked(box)
  return released_in(box, LEFT_BUTTON)
end

function widgets.right_clicked(box)
  return released_in(box, RIGHT_BUTTON)
end

--- While a drag that began in `box` lasts, how far along and down it the mouse is, from 0 to 1.
function widgets.dragged(box)
  if not (mouse.held and contains(box, table.unpack(mouse.from))) then return nil end
  return math.min(math.max((mouse.x - box[1]) / box[3], 0), 1), math.min(math.max((mouse.y - box[2]) / box[4], 0), 1)
end

--- Offers `text` for the help line while the mouse is over `box`.
function widgets.explain(box, text)
  if widgets.hovered(box) then widgets.hint = text end
end

function widgets.fill(box, colour)
  paint(colour)
  gfx.rect(pixels(box[1]), pixels(box[2]), pixels(box[3]), pixels(box[4]), 1)
end

local function width_of(text)
  return gfx.measurestr(text) / widgets.scale
end

local function shortened(text, width)
  text = text:gsub("[\0-\31]+", " ")
  if not utf8.len(text) then text = text:gsub("[\128-\255]", "?") end
  if width_of(text) <= width then return text end
  local function first(count) return text:sub(1, utf8.offset(text, count + 1) - 1) .. "..." end
  local fits, too_many = 0, utf8.len(text)
  while too_many - fits > 1 do
    local middle = (fits + too_many) // 2
    if width_of(first(middle)) <= width then fits = middle else too_many = middle end
  end
  return first(fits)
end

--- `align` is 0 for left, 0.5 for centred and 1 for right.
function widgets.text(box, text, colour, align)
  text = shortened(text, box[3])
  paint(colour or "text")
  gfx.x = pixels(box[1] + (box[3] - width_of(text)) * (align or 0))
  gfx.y = pixels(box[2] + (box[4] - FONT_SIZE) / 2)
  gfx.drawstr(text)
end

--- Text over two lines.
function widgets.paragraph(box, text, colour)
  local first, rest = "", text
  for before, after in text:gmatch("[^ ]()[ \n]+()") do
    if not utf8.len(text) or width_of(text:sub(1, before - 1)) > box[3] then break end
    first, rest = text:sub(1, before - 1), text:sub(after)
  end
  if first == "" or width_of(text) <= box[3] then first, rest = text, "" end
  widgets.text({ box[1], box[2], box[3], box[4] / 2 }, first, colour)
  widgets.text({ box[1], box[2] + box[4] / 2, box[3], box[4] / 2 }, rest, colour)
end

--- `style` may have `disabled`, `primary` and `help`.
function widgets.button(box, label, style)
  local lit = style.primary and not style.disabled
  widgets.fill(box, lit and "accent" or not style.disabled and widgets.hovered(box) and "hover" or "control")
  widgets.text({ box[1] + 4, box[2], box[3] - 8, box[4] }, label, style.disabled and "disabled" or lit and "back", 0.5)
  if style.help then widgets.explain(box, style.help) end
  return not style.disabled and widgets.clicked(box)
end

function widgets.switch(box, label, on, disabled)
  local top = box[2] + (box[4] - 16) / 2
  widgets.fill({ box[1], top, 16, 16 }, not disabled and widgets.hovered(box) and "hover" or "control")
  if on then widgets.fill({ box[1] + 4, top + 4, 8, 8 }, "accent") end
  widgets.text({ box[1] + 24, box[2], box[3] - 24, box[4] }, label, disabled and "disabled")
  return not disabled and widgets.clicked(box)
end

function widgets.bar(box, share)
  widgets.fill(box, "control")
  if share > 0 then widgets.fill({ box[1], box[2], box[3] * math.min(share, 1), box[4] }, "accent") end
end

--- Returns the new position while it is dragged. A nil `position` draws no knob.
function widgets.slider(box, position)
  local left, width, middle = box[1] + KNOB, box[3] - 2 * KNOB, box[2] + box[4] / 2
  widgets.bar({ left, middle - 2, width, 4 }, position or 0)
  if position then
    paint("text")
    gfx.circle(pixels(left + width * position), pixels(middle), pixels(KNOB), 1, 1)
  end
  return widgets.dragged(box) and math.min(math.max((mouse.x - left) / width, 0), 1)
end

--- A field that looks as if it opens a menu.
function widgets.dropdown(box, text)
  widgets.fill(box, widgets.hovered(box) and "hover" or "control")
  widgets.text({ box[1] + 8, box[2], box[3] - 32, box[4] }, text)
  for row = 0, 4 do
    widgets.fill({ box[1] + box[3] - 18 + row, box[2] + box[4] / 2 - 2 + row, 9 - 2 * row, 1 }, "dim")
  end
  return widgets.clicked(box)
end

--- Opens a menu under `box` and returns the chosen entry. An entry has a `label`, and may be
--- `checked`, `apart` from the one before, or `folded` into a submenu of that title at the end.
function widgets.menu(box, entries, folded_title)
  local fields, ordered, folded = {}, {}, {}
  local function add(entry, mark)
    if entry.apart and #fields > 0 then fields[#fields + 1] = "" end
    -- A space keeps a label's first character from being read as a mark.
    local label = entry.label:gsub("|", "/"):gsub("&", "&&"):gsub("^[#!<>]", " %0")
    fields[#fields + 1], ordered[#ordered + 1] = mark .. (entry.checked and "!" or "") .. label, entry
  end
  for _, entry in ipairs(entries) do
    if entry.folded then folded[#folded + 1] = entry else add(entry, "") end
  end
  if #folded > 0 then fields[#fields + 1] = "|>" .. folded_title end
  for index, entry in ipairs(folded) do add(entry, index == #folded and "<" or "") end
  gfx.x, gfx.y = pixels(box[1]), pixels(box[2] + box[4])
  return ordered[math.floor(gfx.showmenu(table.concat(fields, "|")))]
end

--- Returns what the user types, or nil.
function widgets.ask(title, caption, text)
  local ok, answer = reaper.GetUserInputs(title, 1, caption:gsub(",", "") .. ",separator=\n,extrawidth=160", text)
  return ok and answer:match("^ *(.-) *$") or nil
end

return widgets
