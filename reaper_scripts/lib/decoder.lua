-- @noindex
-- Has REAPER decode an excerpt to raw float32.
--
-- It reads a bare take on a scratch track, not the user's take, so it does not matter which
-- edits an audio accessor applies. The track exists only within one call.
--
-- Offline media reads as silence. So a silent block is kept only while another part of the file
-- gives sound, or REAPER vouches for it with both a sample rate and the accessor's "audio".

local chunk = require("takesmith.chunk")
local files = require("takesmith.files")
local media = require("takesmith.media")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local Decoder = {}
Decoder.__index = Decoder

local BLOCK_SAMPLES = 65536
local PACKED_AT_ONCE = 1024
local HAS_AUDIO = 1
local RETRY_S = 0.5
local OFFLINE_PATIENCE_S, SILENT_PATIENCE_S = 120, 10

--- A decoder that is `impatient` hardly waits: another has just waited in vain.
function Decoder.new(excerpt, path, impatient)
  return setmetatable({
    excerpt = excerpt,
    path = path,
    impatient = impatient,
    position = excerpt.first,
    searched = excerpt.first, -- How far the search for a block with sound has come.
    waited_s = 0,
    retry_at = 0,
  }, Decoder)
end

function Decoder:progress()
  return (self.position - self.excerpt.first) / (self.excerpt.last - self.excerpt.first)
end

local function packed(samples)
  local parts = {}
  for first = 1, #samples, PACKED_AT_ONCE do
    local last = math.min(first + PACKED_AT_ONCE - 1, #samples)
    parts[#parts + 1] = ("<" .. ("f"):rep(last - first + 1)):pack(table.unpack(samples, first, last))
  end
  return table.concat(parts)
end

--- An accessor has no negative times, so an unrolled loop is read whole passes later.
function Decoder:time_of(frame)
  local snapshot = self.excerpt.snapshot
  local passes = math.ceil(math.max(-self.excerpt.first / snapshot.rate, 0) / snapshot.source_length)
  return frame / snapshot.rate + passes * snapshot.source_length
end

function Decoder:add_bare_take(track)
  local excerpt, item = self.excerpt, reaper.AddMediaItemToTrack(track)
  reaper.SetMediaItemInfo_Value(item, "D_LENGTH", self:time_of(excerpt.last) + 1)
  reaper.SetMediaItemInfo_Value(item, "B_LOOPSRC", excerpt.unrolled and 1 or 0)
  reaper.SetMediaItemInfo_Value(item, "D_FADEINLEN", 0)
  reaper.SetMediaItemInfo_Value(item, "D_FADEOUTLEN", 0)
  -- The take's own source block carries its decoder's options.
  local source = chunk.find(excerpt.snapshot.nodes, "<SOURCE")
  if excerpt.snapshot.section and not excerpt.unrolled then source = chunk.find(source, "<SOURCE") end
  chunk.set_file(source, excerpt.snapshot.file) -- The tab in front may have another folder.
  return chunk.append_take(item, { source }) or problem.raise("REAPER cannot open %s.", excerpt.snapshot.file)
end

function Decoder:read_block(accessor, position)
  local snapshot = self.excerpt.snapshot
  local frames = math.min(BLOCK_SAMPLES // snapshot.channels, self.excerpt.last - position)
  self.buffer = self.buffer or reaper.new_array(BLOCK_SAMPLES)
  self.buffer.clear()
  local status = reaper.GetAudioAccessorSamples(
    accessor, snapshot.rate, snapshot.channels, self:time_of(position), frames, self.buffer)
  if not status or status < 0 then problem.raise("REAPER could not decode %s.", snapshot.file) end
  local count = frames * snapshot.channels
  local bytes = status == HAS_AUDIO and packed(self.buffer.table(1, count)) or ("\0"):rep(4 * count)
  local has_sound = status == HAS_AUDIO and bytes:find("[^\0\128]") ~= nil -- Zero may have a sign.
  return { bytes = bytes, frames = frames, status = status, has_sound = has_sound }
end

--- Whether any block gives sound now. Nil if the search has to go on after `deadline`.
function Decoder:hears_sound(accessor, deadline)
  if self.sound_at then return self:read_block(accessor, self.sound_at).has_sound end
  repeat
    local block = self:read_block(accessor, self.searched)
    if block.has_sound then
      self.sound_at = self.searched
      return true
    end
    self.searched = self.searched + block.frames
    if self.searched >= self.excerpt.last then
      self.searched = self.excerpt.first
      return false
    end
  until reaper.time_precise() > deadline
  return nil
end

function Decoder:wait(reports_rate)
  local file = self.excerpt.snapshot.file
  self.waited_s, self.retry_at = self.waited_s + RETRY_S, reaper.time_precise() + RETRY_S
  if reports_rate and not self.sound_at then
    if self.waited_s > SILENT_PATIENCE_S then problem.raise("REAPER decodes only silence from %s.", file) end
  elseif self.waited_s > (self.impatient and RETRY_S or OFFLINE_PATIENCE_S) then
    self.gave_up = true
    problem.raise("Its media stayed offline. Bring REAPER to the front, check that %s plays, and try again.", file)
  end
end

function Decoder:read_until(accessor, reports_rate, deadline)
  repeat
    local block = self:read_block(accessor, self.position)
    if block.has_sound then
      self.sound_at = self.position
    elseif self.sound_at or not (reports_rate and block.status == HAS_AUDIO) then
      local online = self:hears_sound(accessor, deadline)
      if online == false then self:wait(reports_rate) end
      if not online then return end
    end
    files.append(self.path, block.bytes)
    self.position, self.waited_s = self.position + block.frames, 0
  until self.position >= self.excerpt.last or reaper.time_precise() > deadline
end

function Decoder:is_waiting()
  return self.waited_s > 0
end

--- Decodes until `deadline`, and returns true once all is done. Accessors fail in a coroutine.
function Decoder:step(deadline)
  if reaper.time_precise() < self.retry_at then return false end
  project.quietly(function()
    local front = project.current()
    local track, accessor = project.insert_track(front, reaper.CountTracks(front), ""), nil
    problem.ensure(function()
      reaper.SetMediaTrackInfo_Value(track, "B_MAINSEND", 0)
      local take = self:add_bare_take(track)
      local in_doubt = self:is_waiting() or not self.sound_at
      if in_doubt and not media.reports_rate(take) then media.bring_online() end
      accessor = reaper.CreateTakeAudioAccessor(take)
      self:read_until(accessor, media.reports_rate(take), deadline)
    end, function()
      if accessor then reaper.DestroyAudioAccessor(accessor) end
      reaper.DeleteTrack(track)
    end)
  end)
  return self.position >= self.excerpt.last
end

return Decoder
