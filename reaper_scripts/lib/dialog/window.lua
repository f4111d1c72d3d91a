-- @noindex
-- The dialog's window and layout.

local Claim = require("takesmith.claim")
local Form = require("takesmith.dialog.form")
local Session = require("takesmith.dialog.session")
local Progress = require("takesmith.progress")
local config = require("takesmith.config")
local controls = require("takesmith.dialog.controls")
local noise = require("takesmith.noise")
local project = require("takesmith.project")
local rows = require("takesmith.dialog.rows")
local widgets = require("takesmith.dialog.widgets")

local Window = {}
Window.__index = Window

local WIDTH, HEIGHT = 540, 520 -- It fits 1080 lines at 175 %, and 768 at 125 %.
local MARGIN, GAP, ROW, CONTROL, LABEL, INDENT = 14, 8, 26, 22, 150, 14
local HEADER, FOOTER = 48, 182
local ESCAPE, ENTER, SPACE = 27, 13, 32
local DIALOG, RAISE = "dialog", "raise the dialog"

--- If the dialog is open already, that one comes to the front.
function Window.open()
  local is_open = Claim.is_held(DIALOG)
  reaper.SetExtState(config.SECTION, RAISE, is_open and "1" or "", false)
  if is_open then return nil end
  local self = setmetatable({ session = Session.new(), scroll = 0, shown = true }, Window)
  self.form, self.claim = self.session.form, Claim.new({ DIALOG })
  widgets.open_window(WIDTH, HEIGHT, self.form.state.window or {})
  return self
end

--- Only a window that opens can come to the front.
function Window:raise_if_asked()
  self.claim:renew()
  if reaper.GetExtState(config.SECTION, RAISE) == "" then return end
  reaper.SetExtState(config.SECTION, RAISE, "", false)
  widgets.open_window(WIDTH, HEIGHT, widgets.close_window())
end

--- `count` equal boxes across the window.
function Window:columns(count, y, height)
  local boxes, width = {}, (self.width - 2 * MARGIN - (count - 1) * GAP) / count
  for index = 1, count do boxes[index] = { MARGIN + (index - 1) * (width + GAP), y, width, height } end
  return table.unpack(boxes)
end

--- Draws a row's label, and returns the box for its control.
function Window:labelled(y, label, help, indent, colour)
  widgets.text({ MARGIN + (indent or 0), y, LABEL - GAP - (indent or 0), CONTROL }, label, colour)
  widgets.explain({ 0, y, self.width, CONTROL }, help)
  return { MARGIN + LABEL, y, self.width - 2 * MARGIN - LABEL, CONTROL }
end

function Window:choose_entry(box)
  local form, entries = self.form, {}
  for index, entry in ipairs(form.entries) do
    local checked = entry.key == form:entry().key
    entries[index] = { label = entry.name, key = entry.key, checked = checked, folded = entry.is_method }
  end
  entries[#entries + 1] = { label = "Settings of the selected take", apart = true }
  local chosen = widgets.menu(box, entries, "Single methods")
  if not chosen then return end
  self.scroll = 0
  self.session:say("")
  if chosen.key then form.state.chosen = chosen.key else self.session:load_take() end
end

function Window:header()
  local right = self.width - MARGIN
  local chooser = { MARGIN, 10, right - MARGIN - 190 - 2 * GAP, 28 }
  if widgets.dropdown(chooser, self.form:entry().name) then self:choose_entry(chooser) end
  widgets.explain(chooser, self.form:entry().help)
  local help = "Go back to the preset's values. A right click on a row resets that row."
  if widgets.button({ right - 190 - GAP, 10, 70, 28 }, "Reset", { help = help }) then self.form:reset() end
  help = "Keep these settings as a preset with an action of its own."
  if widgets.button({ right - 120, 10, 120, 28 }, "Save preset...", { help = help }) then self.session:save_preset() end
end

function Window:parameter(y, row)
  local step, parameter = row.step, row.parameter
  local indent, colour = row.is_indented and INDENT, row.is_stage and "accent"
  local box = self:labelled(y, controls.label(parameter), parameter.help, indent, colour)
  local value = (controls[parameter.type] or controls.text)(box, parameter, self.form:value(step, parameter))
  if value ~= nil or widgets.right_clicked({ 0, y, self.width, CONTROL }) then self.form:set(step, parameter, value) end
end

--- Scrolls by whole rows, so that nothing needs clipping.
function Window:scrollbar(panel, count, visible)
  local bar = { panel[3] - 9, panel[2], 9, panel[4] }
  local _, down = widgets.dragged(bar)
  local wanted = down and down * count - visible / 2 or self.scroll - widgets.wheel
  self.scroll = math.max(math.min(wanted, count - visible), 0)
  local first = math.floor(self.scroll + 0.5)
  if count > visible then
    widgets.fill({ bar[1] + 2, bar[2] + bar[4] * first / count, 5, bar[4] * visible / count }, "disabled")
  end
  return first
end

function Window:fold_button(y, foldable)
  local state = self.form.state
  local label = state.unfolded and "Fewer settings" or ("More settings (%d)"):format(foldable)
  local help = "Settings that are rarely needed. One that is changed always shows."
  if widgets.button({ self.width - MARGIN - 160, y, 160, CONTROL }, label, { help = help }) then
    state.unfolded = not state.unfolded
  end
end

function Window:parameters(panel)
  local list, foldable = rows.of(self.form)
  local can_fold = foldable > 0 or self.form.state.unfolded
  widgets.fill(panel, "panel")
  local visible = math.floor((panel[4] - GAP) / ROW) - (can_fold and 1 or 0)
  local first = self:scrollbar(panel, #list, visible)
  for place = 1, math.min(visible, #list - first) do
    local row, y = list[first + place], panel[2] + GAP + (place - 1) * ROW
    if row.parameter then
      self:parameter(y, row)
    else
      local box = { MARGIN, y, self.width - 2 * MARGIN, CONTROL }
      widgets.text(box, row.title, "accent")
      if row.is_empty then widgets.text(box, "set in the preset's file", "dim", 1) end
    end
  end
  if can_fold then self:fold_button(panel[2] + panel[4] - ROW - 2, foldable) end
end

function Window:output(y)
  local form = self.form
  local box = self:labelled(y, "Result", "Stems need a chain that ends in Separate.")
  if not widgets.dropdown(box, Form.OUTPUTS[form:output()]) then return end
  local entries = {}
  for index, key in ipairs(form:can_separate() and { "take", "tracks", "takes" } or { "take" }) do
    entries[index] = { label = Form.OUTPUTS[key], key = key, checked = key == form:output() }
  end
  form:edits().output = (widgets.menu(box, entries) or {}).key or form:edits().output
end

function Window:noise_print(y)
  local proj = project.current()
  local learnt = noise.current(proj)
  local box = self:labelled(y, "Noise print", "Denoise and Restore use it in this project, until it is forgotten.")
  if not widgets.dropdown(box, learnt and "From " .. learnt.name or "None: find the noise in each item") then return end
  local learn, forget = { label = "Learn from the time selection" }, { label = "Forget" }
  local chosen = widgets.menu(box, { learn, learnt and forget })
  if chosen == learn then self.session:learn_noise() elseif chosen == forget then noise.forget(proj) end
end

function Window:switches(y)
  local state, stems = self.form.state, self.form:output() ~= "take"
  local removed, report = self:columns(2, y, CONTROL)
  if widgets.switch(removed, "Only what was removed", state.removed and not stems, stems) then
    state.removed = not state.removed
  end
  widgets.explain(removed, "Preview or render the input minus the result. There should be no music in it.")
  if widgets.switch(report, "Write a report", state.report) then state.report = not state.report end
  widgets.explain(report, "A page with spectrograms, players and findings, beside each result.")
end

function Window:buttons(y)
  local session = self.session
  local busy = session.batch and not session.is_preview
  local report, preview, cancel, render = self:columns(4, y, 30)
  if widgets.button(report, "Open report", { help = "The selected take's report, or else the last one." }) then
    session:open_report()
  end
  local help = "Play six seconds from the time selection or the edit cursor (Space)."
  if widgets.button(preview, "Preview", { disabled = busy, help = help }) then session:preview() end
  if widgets.button(cancel, "Cancel", { disabled = not session.batch }) then session:cancel() end
  if widgets.button(render, "Render", { disabled = busy, primary = true, help = "Process the selection (Enter)." }) then
    session:render()
  end
end

function Window:status(y)
  local session, box = self.session, self:columns(1, y, 38)
  local batch = session.batch
  -- A new message is not hidden by the help for the control that the mouse happens to be on.
  if session.is_news then self.hint_at_message, session.is_news = widgets.hint, false end
  widgets.bar(self:columns(1, y + 42, 6), batch and batch.progress or 0)
  if batch then
    widgets.text({ box[1], y, box[3], box[4] / 2 }, batch:status())
    widgets.text({ box[1], y + box[4] / 2, box[3], box[4] / 2 }, batch.time_left:text(), "dim")
  elseif session.message ~= "" and (not widgets.hint or widgets.hint == self.hint_at_message) then
    widgets.paragraph(box, session.message, session.is_trouble and "trouble")
  else
    widgets.paragraph(box, widgets.hint or self.form:entry().help or "", "dim")
  end
end

function Window:draw()
  local height
  self.width, height = widgets.begin_frame()
  local top, session = math.max(height - FOOTER, HEADER + 2 * ROW + GAP), self.session
  session:attempt(function() self:header() end)
  session:attempt(function() self:parameters({ 0, HEADER, self.width, top - HEADER }) end)
  session:attempt(function() self:output(top + GAP) end)
  session:attempt(function() self:noise_print(top + GAP + ROW) end)
  self:switches(top + GAP + 2 * ROW)
  session:attempt(function() self:buttons(top + FOOTER - 40) end)
  self:status(top + 88)
  gfx.update()
end

function Window:hide()
  self.claim:release()
  self.form.state.window, self.shown = widgets.close_window(), false
  self.form:save()
  if self.session.is_preview then self.session:cancel() end
end

function Window:keyboard()
  local key, session = gfx.getchar(), self.session
  if key < 0 or (key == ESCAPE and not session.batch) then
    self:hide()
  elseif key == ESCAPE or (key == SPACE and session.batch and session.is_preview) then
    session:cancel()
  elseif key == SPACE or key == ENTER then
    session:attempt(key == SPACE and session.preview or session.render)
  end
end

--- A render outlives the window, and goes on as a one-key action's does.
function Window:step()
  local session = self.session
  if self.shown then self:keyboard() end
  if self.shown then
    self:raise_if_asked()
    session:step()
    self:draw()
    return false
  end
  if session.batch then self.background, session.batch = Progress.new(session.batch), nil end
  if self.background and self.background:step() then
    self.background:close()
    self.background = nil
  end
  session:step_catalog_jobs()
  return not self.background and #session.catalog_jobs == 0
end

function Window:close()
  if self.shown then self:hide() end
  if self.background then self.background:close() end
  self.session:close()
end

return Window
