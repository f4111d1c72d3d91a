-- @noindex
-- Puts results into the project, which the user may have changed since the job began.

local Snapshot = require("takesmith.snapshot")
local clone = require("takesmith.clone")
local edits = require("takesmith.edits")
local files = require("takesmith.files")
local findings = require("takesmith.findings")
local json = require("takesmith.json")
local midi = require("takesmith.midi")
local picture = require("takesmith.picture")
local problem = require("takesmith.problem")
local project = require("takesmith.project")
local tracks = require("takesmith.tracks")

local deliver = { RECORD_KEY = "P_EXT:takesmith" }

--- The target's take, and a snapshot of it, as they are now.
function deliver.locate(proj, target)
  if not project.is_open(proj) then problem.raise("Its project was closed.") end
  local take = reaper.GetMediaItemTakeByGUID(proj, target.snapshot.guid) or problem.raise("The item is gone.")
  local snapshot = Snapshot.of(take)
  if not snapshot:plays_same_source_as(target.snapshot) then problem.raise("Its source was changed meanwhile.") end
  local moved = snapshot.start - target.snapshot.start
  local window = target.window and { target.window[1] + moved, target.window[2] + moved }
    or { snapshot.start, snapshot.stop }
  if not target.excerpt:covers(snapshot, window[1], window[2]) then
    problem.raise("It now plays audio that was not processed. Run the action again.")
  end
  if target.result.edits then edits.require_fit(snapshot, target.result.edits) end
  return take, snapshot, window
end

--- The keys of a result's files, in order.
function deliver.parts(result)
  return #result.stems > 0 and result.stems or { "take" }
end

--- Adds a take for one file of the target's result, to `item` or else to the target's own item.
function deliver.take(proj, target, part, label, item)
  local original, snapshot = deliver.locate(proj, target)
  local result = target.result
  if result.edits then edits.add(snapshot, result.edits, (target.excerpt:result_span(result))) end
  local take = not result.files[part] and clone.unchanged(original, snapshot, snapshot.item)
    or clone.take(original, snapshot, item or snapshot.item, target.excerpt, result, result.files[part])
  local name = snapshot.name ~= "" and files.stem(snapshot.name) .. " - " .. label or label
  reaper.GetSetMediaItemTakeInfo_String(take, "P_NAME", name, true)
  reaper.SetActiveTake(take)
  return take
end

--- The target gets `left` and `remark`, as findings.mark gives them.
local function annotate(take, record, target, part)
  record.stem = part ~= "take" and part or nil
  record.summary, record.report = target.result.summary, target.result.report
  reaper.GetSetMediaItemTakeInfo_String(take, deliver.RECORD_KEY, json.encode(record), true)
  target.left, target.remark = findings.mark(take, target)
end

--- `made` remembers the new tracks, so that the items of one track share them.
local function children(proj, source, words, made)
  made[source] = made[source] or {}
  local known = made[source]
  if not known[words[1]] then
    for word, track in pairs(tracks.insert_children(proj, source, words)) do known[word] = track end
  end
  return known
end

local function keep_picture(proj, target, made)
  local take, snapshot = deliver.locate(proj, target)
  picture.keep(proj, take, snapshot, function(source) return children(proj, source, { "picture" }, made).picture end)
  return snapshot.item
end

function deliver.as_takes(proj, target, record, made)
  if next(target.result.files) then keep_picture(proj, target, made) end
  local first
  for _, part in ipairs(deliver.parts(target.result)) do
    local label = part == "take" and record.preset .. (record.removed and " (removed)" or "") or part
    local take = deliver.take(proj, target, part, label)
    annotate(take, record, target, part)
    first = first or project.take_text(take, "GUID")
  end
  reaper.SetActiveTake(reaper.GetMediaItemTakeByGUID(proj, first))
end

function deliver.as_tracks(proj, target, record, made)
  local item, stems = keep_picture(proj, target, made), target.result.stems
  local stem_tracks = children(proj, reaper.GetMediaItem_Track(item), stems, made)
  for _, stem in ipairs(stems) do
    tracks.add_item_like(stem_tracks[stem], item, function(new)
      annotate(deliver.take(proj, target, stem, stem, new), record, target, stem)
    end)
  end
  reaper.SetMediaItemInfo_Value(item, "B_MUTE", 1)
end

function deliver.found_notes(result)
  for _, finding in ipairs(result.findings) do
    if finding.notes and #finding.notes > 0 then return finding.notes end
  end
  return problem.raise("No notes were found.")
end

function deliver.as_midi(proj, target, _, made)
  local take, snapshot = deliver.locate(proj, target)
  local notes, transposed = {}, midi.transposition(take)
  for index, note in ipairs(deliver.found_notes(target.result)) do
    local start, stop = target.excerpt:project_span(snapshot, target.result, note.start_s, note.end_s)
    notes[index] = { start, stop, math.floor(note.pitch + 0.5) + transposed }
  end
  local source = reaper.GetMediaItem_Track(snapshot.item)
  made[source] = made[source] or tracks.insert_beside(proj, source, "notes")
  midi.write(made[source], snapshot.start, snapshot.stop, files.stem(target.name) .. " - notes", notes)
end

return deliver
