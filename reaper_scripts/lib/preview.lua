-- @noindex
-- Plays a few seconds of a result as a temporary take, then puts everything back.
-- Stems play one after another.

local deliver = require("takesmith.deliver")
local files = require("takesmith.files")
local media = require("takesmith.media")
local preview_takes = require("takesmith.preview_takes")
local problem = require("takesmith.problem")
local project = require("takesmith.project")
local request = require("takesmith.request")

local preview = {}

local LENGTH_S = 6
local PATIENCE_S = 15 -- An audio device can take 9 s to open, and media 4 s to come online.
local RETRY_S = 0.5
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

--- Changes when the project is saved, even if it had no unsaved changes.
local function file_stamp(proj)
  local file = project.file(proj)
  return file .. files.size(file)
end

function Player:add_take(part)
  local proj = self.project
  local _, snapshot, window = deliver.locate(proj, self.target)
  if not self.before then self:take_over(snapshot.item) end
  local active = reaper.GetMediaItemInfo_Value(snapshot.item, "I_CURTAKE")
  local take = deliver.take(proj, self.target, part, "preview")
  preview_takes.mark(take, self.id, active)
  self.guid, self.part, self.window = project.take_text(take, "GUID"), part, window
  self.into_item_s = window[1] - snapshot.start
  self.changes, self.dirty = reaper.GetProjectStateChangeCount(proj), reaper.IsProjectDirty(proj)
  self.stamp, self.retry_at = file_stamp(proj), 0
  self:enter(Player.await_media, "Waiting for the media to come online")
end

function Player:enter(phase, label)
  self.phase, self.since, self.batch.label, self.batch.progress = phase, reaper.time_precise(), label, 0
end

function Player:lose_patience(message)
  if reaper.time_precise() - self.since > PATIENCE_S then problem.raise(message) end
end

-- A phase returns nothing while it goes on, then "ended", or "interrupted" if the user has stopped.

function Player:await_media(take)
  if reaper.time_precise() < self.retry_at then return end
  self.retry_at = reaper.time_precise() + RETRY_S
  -- The new take is freshly opened. The old one tells about the rest of the mix.
  local original = reaper.GetMediaItemTakeByGUID(self.project, self.target.snapshot.guid) or take
  if not (media.reports_rate(take) and media.reports_rate(original)) then
    media.bring_online()
    self.changes = reaper.GetProjectStateChangeCount(self.project)
  end
  if not media.is_online(take, self.into_item_s, self.window[2] - self.window[1]) then
    return self:lose_patience("The media stayed offline. Bring REAPER to the front, and try again.")
  end
  play_from(self.project, self.window[1])
  self:enter(Player.await_device, "Waiting for the audio device")
end

function Player:await_device()
  local proj = self.project
  if reaper.GetPlayStateEx(proj) & PLAYING == 0 or reaper.GetPlayPositionEx(proj) >= self.window[2] then
    return self:lose_patience("REAPER did not start to play. Check its audio device.")
  end
  self:enter(Player.listen, self.part == "take" and "Playing" or "Playing " .. self.part)
end

function Player:listen()
  local proj, start, stop = self.project, self.window[1], self.window[2]
  local is_playing, position = reaper.GetPlayStateEx(proj) & PLAYING ~= 0, reaper.GetPlayPositionEx(proj)
  if is_playing and position < stop then
    self.batch.progress = math.max(position - start, 0) / (stop - start)
    return nil
  end
  -- REAPER stops by itself at the end of the project.
  return (is_playing or self.batch.progress > 0.9) and "ended" or "interrupted"
end

function Player:was_edited()
  return self.guid and reaper.GetProjectStateChangeCount(self.project) ~= self.changes
end

function Player:was_saved()
  return self.guid and (reaper.IsProjectDirty(self.project) < self.dirty or file_stamp(self.project) ~= self.stamp)
end

function Player:step()
  local proj = self.project
  if self.batch.cancelled or not self.is_open() then return true end
  if self.guid then
    local take = reaper.GetMediaItemTakeByGUID(proj, self.guid)
    if not take or self:was_edited() or self:was_saved() or project.is_recording(proj) then return true end
    local state = self:phase(take)
    if not state then return false end
    if state == "interrupted" or #self.parts == 0 then return true end
  end
  project.quietly(function()
    preview_takes.remove(proj, self.id)
    self:add_take(table.remove(self.parts, 1))
  end)
  return false
end

function Player:restore_solos()
  for _, track in ipairs(project.tracks(self.project)) do
    local state = self.before.solos[project.track_text(track, "GUID")]
    if state then reaper.SetMediaTrackInfo_Value(track, "I_SOLO", state) end
  end
end

function Player:restore()
  local proj, before = self.project, self.before
  preview_takes.remove(proj, self.id)
  self:restore_solos()
  reaper.GetSetRepeatEx(proj, before.repeating)
  if project.is_recording(proj) then return end
  if before.playing_at then play_from(proj, before.playing_at) else reaper.OnStopButtonEx(proj) end
  reaper.SetEditCurPos2(proj, before.cursor, false, false)
end

function Player:close()
  local proj = self.project
  if self.before and not self.is_open() then return end -- It may have been saved with the take.
  if self.before then
    local edited, saved = self:was_edited(), self:was_saved()
    project.quietly(function() self:restore() end)
    if saved then preview_takes.mend_saved_project(proj, self.id) end
    if edited then preview_takes.guard_against_undo(proj, self.id, function() self:restore_solos() end) end
    if edited or saved then return end -- An undo state or a backup would miss the take's file.
  end
  for _, path in pairs(self.target.result.files) do
    files.remove(reaper.GetPeakFileName(path)) -- A preference can move peak files.
    files.remove(path)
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
  local is_open
  local without_report = setmetatable({ report = false }, { __index = options })
  return request.start(without_report, function(batch)
    local target = batch.targets[1]
    if not target.result then return nil end
    batch.summary = "Previewed " .. target.name .. ". " .. target.result.summary
    return setmetatable({
      id = reaper.genGuid(""),
      batch = batch,
      project = batch.project,
      is_open = is_open,
      target = target,
      parts = { table.unpack(deliver.parts(target.result)) },
      alone = options.removed,
    }, Player)
  end, function(choices)
    local chosen = audition(choices)
    is_open = project.watch(project.current(), project.take_text(reaper.GetActiveTake(chosen[1].item), "GUID"))
    return chosen
  end)
end

return preview
