-- @noindex
-- Plays a few seconds of a result as a temporary take, then puts everything back.
-- Stems play one after another.

local chunk = require("takesmith.chunk")
local deliver = require("takesmith.deliver")
local files = require("takesmith.files")
local problem = require("takesmith.problem")
local project = require("takesmith.project")
local render = require("takesmith.render")

local preview = {}

local LENGTH_S = 6
local START_UP_S = 1 -- The transport may take a moment to report that it plays.
local PLAYING, PAUSED = 1, 2
local SOLO_IN_PLACE = 2
local QUERY = -1

local Player = {}
Player.__index = Player

local function refuse_while_recording(proj)
  if project.is_recording(proj) then problem.raise("Stop recording before a preview.") end
end

--- Solos `track` alone, and returns the solo states by track GUID.
local function solo(proj, track)
  local before = {}
  for _, other in ipairs(project.tracks(proj)) do
    before[project.track_text(other, "GUID")] = reaper.GetMediaTrackInfo_Value(other, "I_SOLO")
    reaper.SetMediaTrackInfo_Value(other, "I_SOLO", other == track and SOLO_IN_PLACE or 0)
  end
  return before
end

function Player:take_over(item)
  local proj = self.project
  refuse_while_recording(proj)
  local state = reaper.GetPlayStateEx(proj)
  self.before = {
    cursor = reaper.GetCursorPositionEx(proj),
    playing_at = state & (PLAYING | PAUSED) == PLAYING and reaper.GetPlayPositionEx(proj),
    repeating = reaper.GetSetRepeatEx(proj, QUERY),
    -- What was removed is too quiet to hear beside the other tracks.
    solos = self.alone and solo(proj, reaper.GetMediaItem_Track(item)) or {},
  }
  reaper.GetSetRepeatEx(proj, 0)
end

local function play_from(proj, time)
  reaper.OnStopButtonEx(proj)
  reaper.SetEditCurPos2(proj, time, false, false)
  reaper.OnPlayButtonEx(proj)
end

function Player:play(part)
  local proj = self.project
  local _, snapshot, window = deliver.locate(proj, self.target)
  if not self.before then self:take_over(snapshot.item) end
  self.active = project.take_text(reaper.GetActiveTake(snapshot.item) or problem.raise("It is empty."), "GUID")
  self.temporary = project.take_text(deliver.take(proj, self.target, part, "preview"), "GUID")
  play_from(proj, window[1])
  self.window, self.started, self.moving = window, reaper.time_precise(), false
  self.changes, self.dirty = reaper.GetProjectStateChangeCount(proj), reaper.IsProjectDirty(proj)
  self.batch.label = part == "take" and "Playing" or "Playing " .. part
end

function Player:remove_take()
  local take = self.temporary and reaper.GetMediaItemTakeByGUID(self.project, self.temporary)
  if take then
    chunk.remove_take(reaper.GetMediaItemTake_Item(take), self.temporary)
    local active = reaper.GetMediaItemTakeByGUID(self.project, self.active)
    if active then reaper.SetActiveTake(active) end
  end
  self.temporary = nil
end

--- Whether the user has edited or saved the project with the temporary take in it.
function Player:overtaken()
  return self.temporary and (reaper.GetProjectStateChangeCount(self.project) ~= self.changes
    or reaper.IsProjectDirty(self.project) < self.dirty)
end

--- Returns "playing", "ended", or "interrupted" if the user has stopped or edited.
function Player:listen()
  local proj, start, stop = self.project, self.window[1], self.window[2]
  local state, position = reaper.GetPlayStateEx(proj), reaper.GetPlayPositionEx(proj)
  if self:overtaken() or project.is_recording(proj) then return "interrupted" end
  if state & PLAYING ~= 0 and position < stop then
    self.moving, self.batch.progress = true, math.max(position - start, 0) / (stop - start)
    return "playing"
  end
  if not self.moving and reaper.time_precise() - self.started < START_UP_S then return "playing" end
  -- REAPER stops by itself at the end of the project.
  return (state & PLAYING ~= 0 or self.batch.progress > 0.9) and "ended" or "interrupted"
end

function Player:step()
  if self.batch.cancelled or not project.is_open(self.project) then return true end
  local state = self.temporary and self:listen() or "ended"
  if state == "playing" then return false end
  if state == "interrupted" or #self.parts == 0 then return true end
  project.quietly(function()
    self:remove_take()
    self:play(table.remove(self.parts, 1))
  end)
  return false
end

function Player:restore()
  local proj, before = self.project, self.before
  self:remove_take()
  for _, track in ipairs(project.tracks(proj)) do
    local state = before.solos[project.track_text(track, "GUID")]
    if state then reaper.SetMediaTrackInfo_Value(track, "I_SOLO", state) end
  end
  reaper.GetSetRepeatEx(proj, before.repeating)
  if project.is_recording(proj) then return end
  if before.playing_at then play_from(proj, before.playing_at) else reaper.OnStopButtonEx(proj) end
  reaper.SetEditCurPos2(proj, before.cursor, false, false)
end

function Player:close()
  if self.before and project.is_open(self.project) then
    local overtaken = self:overtaken()
    project.quietly(function() self:restore() end)
    if overtaken then return end -- The undo history or the saved project needs the take's file.
  end
  for _, path in pairs(self.target.result.files) do
    files.remove(path)
    files.remove(path .. ".reapeaks")
  end
end

--- The item at the edit cursor, or else the first; from its span, the cursor, or its start.
local function audition(choices)
  local cursor, choice = reaper.GetCursorPositionEx(project.current()), choices[1]
  for _, other in ipairs(choices) do
    local start, stop = project.extent(other.item)
    if start <= cursor and cursor < stop then choice = other end
  end
  local start, stop = project.extent(choice.item)
  local from = choice.spans and choice.spans[1][1] or (cursor < stop and cursor or start)
  from = math.max(math.min(from, stop - 1), start)
  choice.window = { from, math.min(from + LENGTH_S, stop) }
  return { choice }
end

function preview.selection(options)
  refuse_while_recording(project.current())
  local without_report = setmetatable({ report = false }, { __index = options })
  return render.begin(without_report, function(batch)
    local target = batch.targets[1]
    if not target.result then return nil end
    batch.summary = "Previewed " .. target.name .. ". " .. target.result.summary
    return setmetatable({
      batch = batch,
      project = batch.project,
      target = target,
      parts = { table.unpack(deliver.parts(target.result)) },
      alone = options.removed,
    }, Player)
  end, audition)
end

return preview
