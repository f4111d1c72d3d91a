-- @noindex
-- Items for the self-test. They play a ramp, so a sample's value tells where in the file it is.

local chunk = require("takesmith.chunk")
local files = require("takesmith.files")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local scene = { RATE = 8000, LENGTH_S = 16 }

local FULL_SCALE_S = 20
local FLOAT_FORMAT = 3

function scene.write_ramp(path)
  local samples, rate = {}, scene.RATE
  for frame = 0, rate * scene.LENGTH_S - 1 do samples[frame + 1] = ("<f"):pack(frame / rate / FULL_SCALE_S) end
  local format = ("<I2I2I4I4I2I2"):pack(FLOAT_FORMAT, 1, rate, 4 * rate, 4, 32)
  files.write(path, ("<c4s4"):pack("RIFF", ("<c4c4s4c4s4"):pack("WAVE", "fmt ", format, "data", table.concat(samples))))
end

local function block(line, ...)
  local node = { line = line, word = line:match("%S+") }
  for index, child in ipairs({ ... }) do node[index] = type(child) == "string" and block(child) or child end
  return node
end

function scene.has_lanes()
  return tonumber(reaper.GetAppVersion():match("%d+")) >= 7
end

--- A selected item of two seconds, at one second, on a silent track of its own.
--- `edits` may have `section` (lines), `envelope`, `effect`, `lane`, `loop`, `take` (keys) and `markers`.
function scene.add_item(proj, path, name, edits)
  local track = project.insert_track(proj, reaper.CountTracks(proj), name)
  reaper.SetMediaTrackInfo_Value(track, "B_MAINSEND", 0)
  local item = reaper.AddMediaItemToTrack(track)
  for key, value in pairs({ D_POSITION = 1, D_LENGTH = 2, B_UISEL = 1, B_LOOPSRC = edits.loop and 1 or 0 }) do
    reaper.SetMediaItemInfo_Value(item, key, value)
  end
  local nodes = { chunk.wave_source(path) }
  if edits.section then
    local section = block("<SOURCE SECTION", table.unpack(edits.section))
    section[#section + 1], nodes[1] = nodes[1], section
  end
  if edits.envelope then nodes[2] = block("<VOLENV", "EGUID {}", "ACT 1", "PT 0 1", "PT 1 1") end
  local take = chunk.append_take(item, nodes) or problem.raise("no take came of the state chunk")
  reaper.GetSetMediaItemTakeInfo_String(take, "P_NAME", name, true)
  for key, value in pairs(edits.take or {}) do reaper.SetMediaItemTakeInfo_Value(take, key, value) end
  for _, marker in ipairs(edits.markers or {}) do reaper.SetTakeStretchMarker(take, -1, marker[1], marker[2]) end
  if edits.effect then reaper.TakeFX_AddByName(take, edits.effect, 1) end
  if edits.lane and scene.has_lanes() then
    reaper.SetMediaTrackInfo_Value(track, "I_FREEMODE", 2)
    reaper.SetMediaTrackInfo_Value(track, "I_NUMFIXEDLANES", edits.lane + 1)
    reaper.SetMediaItemInfo_Value(item, "I_FIXEDLANE", edits.lane)
  end
  if edits.markers then reaper.SetTakeStretchMarkerSlope(take, 0, edits.markers[1][3]) end
  return item
end

--- The file time that the take plays `seconds` into its item.
function scene.listen(take, seconds)
  local accessor, buffer = reaper.CreateTakeAudioAccessor(take), reaper.new_array(64)
  buffer.clear()
  reaper.GetAudioAccessorSamples(accessor, scene.RATE, 1, seconds, 64, buffer)
  reaper.DestroyAudioAccessor(accessor)
  return buffer.table(1, 1)[1] * FULL_SCALE_S
end

return scene
