-- @noindex
-- Offline media. By default REAPER closes its audio files while another program is in front.
-- They then report 0 Hz and play silence. But a source that plays can report 0 Hz too.

local media = {}

local ALL_MEDIA_ONLINE = 40101
local PROBE_RATE = 8000

function media.bring_online()
  reaper.Main_OnCommand(ALL_MEDIA_ONLINE, 0)
end

function media.reports_rate(take)
  return reaper.GetMediaSourceSampleRate(reaper.GetMediaItemTake_Source(take)) > 0
end

--- Whether the take is known to be online. It may be listened to from `start_s` into its item.
function media.is_online(take, start_s, length_s)
  if media.reports_rate(take) then return true end
  local frames = math.ceil(length_s * PROBE_RATE)
  local accessor, buffer = reaper.CreateTakeAudioAccessor(take), reaper.new_array(frames)
  buffer.clear()
  reaper.GetAudioAccessorSamples(accessor, PROBE_RATE, 1, start_s, frames, buffer)
  reaper.DestroyAudioAccessor(accessor)
  for _, sample in ipairs(buffer.table(1, frames)) do
    if sample ~= 0 then return true end
  end
  return false
end

return media
