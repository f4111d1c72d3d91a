-- @noindex
-- What the actions assume about REAPER. Each check gets the test's project, folder and ramp file,
-- and raises a problem if REAPER behaves otherwise.

local Excerpt = require("takesmith.excerpt")
local Decoder = require("takesmith.decoder")
local Snapshot = require("takesmith.snapshot")
local add_edits = require("takesmith.edits").add
local chunk = require("takesmith.chunk")
local clone = require("takesmith.clone")
local deliver = require("takesmith.deliver")
local files = require("takesmith.files")
local keyboard = require("takesmith.keyboard")
local media = require("takesmith.media")
local midi = require("takesmith.midi")
local problem = require("takesmith.problem")
local processes = require("takesmith.processes")
local project = require("takesmith.project")
local scene = require("takesmith.self_test.scene")
local selection = require("takesmith.selection")
local tracks = require("takesmith.tracks")

local checks = { before = {}, after = {} }

local EXACT_S = 0.4 / scene.RATE
local ROUGH_S = 0.02 -- Resampling and stretching blur the ramp.
local SELECTED_MEDIA_OFFLINE = 40440
local WINDOW_STATE, HAS_KEYBOARD = 65536, 2
local PROBES_S = { 0.25, 0.75, 1.25, 1.75 }

local function expect(what, found, wanted, tolerance)
  local close = tolerance and type(found) == "number" and math.abs(found - wanted) <= tolerance
  if not (close or found == wanted) then
    problem.raise("%s is %s, not %s", what, tostring(found), tostring(wanted))
  end
end

local function check(list, title, run)
  list[#list + 1] = { title = title, run = run }
end

local function with_item(test, edits, work)
  local item = scene.add_item(test.project, test.ramp, "scratch", edits)
  local track = reaper.GetMediaItem_Track(item)
  problem.ensure(function() work(item, track) end, function() reaper.DeleteTrack(track) end)
end

check(checks.before, "Files with any name can be written, replaced, listed and removed", function(test)
  local name = "tëst 音 'q'.json"
  local path = files.join(test.folder, name)
  files.list(test.folder)
  for count = 1, 2 do files.write_json(path, { count = count }) end
  expect("the content", (files.read_json(path) or {}).count, 2)
  expect("being listed", table.concat(files.list(test.folder), "/"):find(name, 1, true) ~= nil, true)
  files.remove(path)
  expect("the content after removal", files.read(path) or "", "")
end)

check(checks.before, "An unsaved project has a folder for media", function(test)
  expect("having a folder", reaper.GetProjectPathEx(test.project) ~= "", true)
end)

check(checks.before, "A source gives its rate, channels and length", function(test)
  with_item(test, {}, function(item)
    local snapshot = Snapshot.of(reaper.GetActiveTake(item))
    expect("the rate", snapshot.rate, scene.RATE)
    expect("the channel count", snapshot.channels, 1)
    expect("the length", snapshot.file_length, scene.LENGTH_S, EXACT_S)
    expect("having unknown lines in its state", chunk.has_source_edits(snapshot.nodes), false)
  end)
end)

check(checks.before, "An accessor decodes a looped section to the sample", function(test)
  with_item(test, { loop = true, section = { "LENGTH 1.5", "STARTPOS 4", "OVERLAP 0" } }, function(item)
    local snapshot, path = Snapshot.of(reaper.GetActiveTake(item)), files.join(test.folder, "decoded.f32")
    local excerpt = Excerpt.new(snapshot, snapshot.start, snapshot.stop, true)
    files.remove(path)
    Decoder.new(excerpt, path):step(math.huge)
    local raw = files.read(path)
    local function sample(seconds) return (("<f"):unpack(raw, 4 * (seconds * scene.RATE - excerpt.first) + 1)) end
    expect("the size", #raw, 4 * (excerpt.last - excerpt.first))
    expect("the second pass", sample(1.75), sample(0.25))
    expect("the ratio of two samples", sample(1) / sample(0), 5 / 4, 1e-6)
  end)
end)

check(checks.before, "A temporary take leaves no trace and no undo point", function(test)
  with_item(test, { envelope = true }, function(item)
    local undo, guid = reaper.Undo_CanUndo2(test.project), project.take_text(reaper.GetActiveTake(item), "GUID")
    chunk.remove_take(item, project.take_text(chunk.append_take(item, (chunk.take(item, guid))), "GUID"))
    expect("the number of takes", reaper.CountTakes(item), 1)
    expect("the take's GUID", project.take_text(reaper.GetActiveTake(item), "GUID"), guid)
    expect("the last undo point", reaper.Undo_CanUndo2(test.project), undo)
  end)
end)

check(checks.before, "Razor edits choose the items under them", function(test)
  with_item(test, {}, function(_, track)
    reaper.GetSetMediaTrackInfo_String(track, "P_RAZOREDITS", '1.5 2 ""', true)
    expect("the area's start", ((selection.read(test.project)[1].spans or {})[1] or {})[1], 1.5, EXACT_S)
  end)
end)

check(checks.before, "A looped MIDI item at double rate gives each pass's notes", function(test)
  with_item(test, {}, function(_, track)
    local item = midi.write(track, 4, 6, "notes", { { 4.5, 5, 60 } })
    reaper.SetMediaItemInfo_Value(item, "B_LOOPSRC", 1)
    reaper.SetMediaItemTakeInfo_Value(reaper.GetActiveTake(item), "D_PLAYRATE", 2)
    local notes = midi.read({ item })
    expect("the number of notes", #notes, 2)
    expect("the second note's start", notes[2][1], 5.25, 0.002)
  end)
end)

check(checks.before, "Stem tracks fit in after the last track of a folder", function(test)
  with_item(test, {}, function(_, parent)
    with_item(test, {}, function(_, child)
      reaper.SetMediaTrackInfo_Value(parent, "I_FOLDERDEPTH", 1)
      reaper.SetMediaTrackInfo_Value(child, "I_FOLDERDEPTH", -1)
      local added, depths = tracks.insert_children(test.project, child, { "one", "two" }), {}
      for index, track in ipairs({ parent, child, added.one, added.two }) do
        depths[index] = ("%.0f"):format(reaper.GetMediaTrackInfo_Value(track, "I_FOLDERDEPTH"))
      end
      for _, track in pairs(added) do reaper.DeleteTrack(track) end
      expect("the nesting", table.concat(depths, " "), "1 1 0 -2")
    end)
  end)
end)

check(checks.before, "Offline media comes online when asked, with no undo point", function(test)
  with_item(test, {}, function(item)
    local undo = reaper.Undo_CanUndo2(test.project)
    reaper.Main_OnCommand(SELECTED_MEDIA_OFFLINE, 0)
    media.bring_online()
    expect("the sample at 1 s", scene.listen(reaper.GetActiveTake(item), 1), 1, EXACT_S)
    expect("the last undo point", reaper.Undo_CanUndo2(test.project), undo)
  end)
end)

check(checks.before, "A take marker can be added and removed", function(test)
  with_item(test, {}, function(item)
    local take = reaper.GetActiveTake(item)
    reaper.SetTakeMarker(take, -1, "marker", 0.5)
    expect("its position", (reaper.GetTakeMarker(take, 0)), 0.5, EXACT_S)
    reaper.DeleteTakeMarker(take, 0)
    expect("the number of markers", reaper.GetNumTakeMarkers(take), 0)
  end)
end)

check(checks.before, "A split leaves the take's GUID on the left, and its name on both sides", function(test)
  with_item(test, {}, function(item)
    local guid = project.take_text(reaper.GetActiveTake(item), "GUID")
    local right = reaper.GetActiveTake(reaper.SplitMediaItem(item, 2))
    expect("the left GUID", project.take_text(reaper.GetActiveTake(item), "GUID"), guid)
    expect("the right name", project.take_text(right, "P_NAME"), "scratch")
  end)
end)

check(checks.before, "The system can say that a process has ended", function()
  expect("the answer", processes.is_running("takesmith no such process", 0x7FFFFFFC), false)
end)

check(checks.before, "The transport plays from the edit cursor and stops", function(test)
  reaper.SetEditCurPos2(test.project, 1.5, false, false)
  reaper.OnPlayButtonEx(test.project)
  local state = reaper.GetPlayStateEx(test.project)
  reaper.OnStopButtonEx(test.project)
  expect("the play state (is an audio device open?)", state, 1)
  expect("the edit cursor", reaper.GetCursorPositionEx(test.project), 1.5, EXACT_S)
end)

check(checks.before, "A window opens, reports its scale, measures text and gives the keyboard back", function()
  gfx.ext_retina = 1
  gfx.init("Takesmith self-test", 200, 50)
  gfx.setfont(1, "Arial", 15)
  local scale, key, width = gfx.ext_retina, gfx.getchar(), gfx.measurestr("Takesmith")
  keyboard.give_back()
  local has_keyboard = math.floor(gfx.getchar(WINDOW_STATE)) & HAS_KEYBOARD ~= 0
  gfx.quit()
  expect("keeping the keyboard", has_keyboard, false)
  expect("being open", key >= 0, true)
  expect("the scale", scale, 2.5, 1.5)
  expect("the text's width", width, 90, 60)
end)

-- Each kind of edit, written onto a copy of a take that starts 7 s into the ramp.
local function edited(title, given, verify)
  check(checks.before, title, function(test)
    with_item(test, { take = { D_STARTOFFS = 7, B_PPITCH = 0 } }, function(item)
      local original = reaper.GetActiveTake(item)
      local usual = { shift_s = 0, warp = {}, volume = {}, pitch = {}, kinds = {} }
      local snapshot = Snapshot.of(original)
      add_edits(snapshot, setmetatable(given, { __index = usual }), 0)
      local take = clone.unchanged(original, snapshot, item)
      reaper.SetActiveTake(take)
      verify(take, (chunk.take(item, project.take_text(take, "GUID"))))
    end)
  end)
end

local function last_point(nodes, word)
  local envelope = chunk.find(nodes, word) or problem.raise("it has no %s", word)
  local at, value = envelope[#envelope].line:match("^PT%s+(%S+)%s+(%S+)")
  expect("the last point's time", tonumber(at), 1.5, EXACT_S)
  return tonumber(value)
end

edited("A shift plays earlier audio", { shift_s = 0.125 }, function(take)
  expect("the file time at 1 s", scene.listen(take, 1), 7.875, EXACT_S)
end)

edited("A polarity is a negative volume", { inverted = true }, function(take)
  expect("the volume", reaper.GetMediaItemTakeInfo_Value(take, "D_VOL"), -1)
end)

edited("A warp plays as stretch markers", { warp = { { 7, 7 }, { 8, 8.25 }, { 9, 9 } } }, function(take)
  expect("the file time at 0.5 s", scene.listen(take, 0.5), 7.625, ROUGH_S)
  expect("the file time at 1.5 s", scene.listen(take, 1.5), 8.625, ROUGH_S)
end)

edited("A volume envelope is kept", { volume = { { 7.5, 2 }, { 8.5, 0.5 } } }, function(take, nodes)
  expect("the last gain", last_point(nodes, "<VOLENV") * reaper.GetMediaItemTakeInfo_Value(take, "D_VOL"), 0.5, 1e-6)
end)

edited("A wide pitch envelope is kept", { pitch = { { 7.5, 0 }, { 8.5, -4.5 } } }, function(_, nodes)
  expect("the last pitch", last_point(nodes, "<PITCHENV"), -4.5, 1e-6)
end)

-- These items then go through Python with a chain that changes nothing.
local REVERSED = { "LENGTH 16", "MODE 3", "STARTPOS 0", "OVERLAP 0.01" }
local SECTION = { "LENGTH 12", "STARTPOS 3", "OVERLAP 0" }
local REVERSED_SECTION = { "MODE 2", table.unpack(SECTION) }
checks.items = {
  { "A trimmed take", { take = { D_STARTOFFS = 7 } } },
  { "A take with a negative offset", { take = { D_STARTOFFS = -0.125 } } },
  { "A looped take", { loop = true, take = { D_STARTOFFS = 15 } } },
  { "A reversed take", { section = REVERSED, take = { D_STARTOFFS = 5 } } },
  { "A section", { section = SECTION, take = { D_STARTOFFS = 5 } } },
  { "A reversed section", { section = REVERSED_SECTION, take = { D_STARTOFFS = 4 } } },
  { "A take with an envelope", { envelope = true, take = { D_STARTOFFS = 7 } } },
  { "A take with an effect", { effect = "ReaEQ", take = { D_STARTOFFS = 7 } } },
  { "A reversed take in a fixed lane", { lane = 1, section = REVERSED, take = { D_STARTOFFS = 5 } } },
  { "A take at another rate", { take = { D_STARTOFFS = 7, D_PLAYRATE = 1.5, B_PPITCH = 0 } }, ROUGH_S },
  {
    "A take with stretch markers",
    { take = { D_STARTOFFS = 7, B_PPITCH = 0 }, markers = { { 0, 7, 0.3 }, { 2, 10 } } },
    ROUGH_S,
  },
}

for index, case in ipairs(checks.items) do
  local name, edits, tolerance = case[1], case[2], case[3] or EXACT_S
  check(checks.after, name .. " plays as assumed", function(test)
    local take = reaper.GetMediaItemTakeByGUID(test.project, test.guids[index])
    local snapshot = Snapshot.of(take)
    for _, seconds in ipairs(PROBES_S) do
      local assumed = snapshot:file_time(snapshot:source_time(snapshot.start + seconds) % snapshot.source_length)
      if snapshot.section and snapshot.section.reversed then assumed = assumed - 1 / scene.RATE end
      expect(("the file time at %g s"):format(seconds), scene.listen(take, seconds), assumed, tolerance)
    end
  end)
  check(checks.after, name .. " nulls against its new take", function(test)
    local old = reaper.GetMediaItemTakeByGUID(test.project, test.guids[index])
    local item = reaper.GetMediaItemTake_Item(old)
    local new = reaper.GetActiveTake(item)
    expect("the active take being new", new ~= old, true)
    local envelope = chunk.find(chunk.take(item, project.take_text(new, "GUID")), "<VOLENV")
    expect("having an envelope", envelope ~= nil, edits.envelope == true)
    expect("the number of effects", reaper.TakeFX_GetCount(new), edits.effect and 1 or 0)
    if edits.lane and scene.has_lanes() then
      expect("the lane", reaper.GetMediaItemInfo_Value(item, "I_FIXEDLANE"), edits.lane)
    end
    for _, seconds in ipairs(PROBES_S) do
      expect(("the sample at %g s"):format(seconds), scene.listen(new, seconds), scene.listen(old, seconds), tolerance)
    end
  end)
end

local function first_item(test)
  local take = reaper.GetMediaItemTakeByGUID(test.project, test.guids[1]) or problem.raise("the GUID was lost")
  return reaper.GetMediaItemTake_Item(take)
end

check(checks.after, "One undo removes the new takes, and GUIDs survive it", function(test)
  reaper.Main_SaveProjectEx(test.project, test.file, 0)
  reaper.Undo_DoUndo2(test.project)
  expect("the number of takes", reaper.CountTakes(first_item(test)), 1)
end)

check(checks.after, "A take's settings survive saving", function(test)
  expect("the scratch tab being in front", project.current() == test.project, true)
  reaper.Main_openProject("noprompt:" .. test.file)
  test.project, test.is_saved = project.current(), true
  local record = project.take_text(reaper.GetActiveTake(first_item(test)), deliver.RECORD_KEY)
  expect("having a record", record ~= "", true)
end)

return checks
