-- @noindex
-- Has REAPER decode an excerpt to raw float32.
--
-- It reads a bare take on a scratch track, not the user's take, so it does not matter which
-- edits an audio accessor applies. The track exists only within one call.

local chunk = require("takesmith.chunk")
local files = require("takesmith.files")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local Decoder = {}
Decoder.__index = Decoder

local BLOCK_SAMPLES = 65536
local PACKED_AT_ONCE = 1024

function Decoder.new(excerpt, path)
  return setmetatable({ excerpt = excerpt, path = path, position = excerpt.first }, Decoder)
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
  local take = chunk.append_take(item, { source })
  if not take or reaper.GetMediaSourceSampleRate(reaper.GetMediaItemTake_Source(take)) == 0 then
    problem.raise("Its media is offline: REAPER cannot open %s.", excerpt.snapshot.file)
  end
  return take
end

function Decoder:read_until(accessor, deadline)
  local snapshot, buffer = self.excerpt.snapshot, reaper.new_array(BLOCK_SAMPLES)
  repeat
    local frames = math.min(BLOCK_SAMPLES // snapshot.channels, self.excerpt.last - self.position)
    buffer.clear()
    local status = reaper.GetAudioAccessorSamples(
      accessor, snapshot.rate, snapshot.channels, self:time_of(self.position), frames, buffer)
    if not status or status < 0 then problem.raise("REAPER could not decode %s.", snapshot.file) end
    files.append(self.path, packed(buffer.table(1, frames * snapshot.channels)))
    self.position = self.position + frames
  until self.position >= self.excerpt.last or reaper.time_precise() > deadline
end

--- Decodes until `deadline`, and returns true once all is done. Accessors fail in a coroutine.
function Decoder:step(deadline)
  project.quietly(function()
    local front = project.current()
    local track, accessor = project.insert_track(front, reaper.CountTracks(front), ""), nil
    problem.ensure(function()
      reaper.SetMediaTrackInfo_Value(track, "B_MAINSEND", 0)
      accessor = reaper.CreateTakeAudioAccessor(self:add_bare_take(track))
      self:read_until(accessor, deadline)
    end, function()
      if accessor then reaper.DestroyAudioAccessor(accessor) end
      reaper.DeleteTrack(track)
    end)
  end)
  return self.position >= self.excerpt.last
end

return Decoder
