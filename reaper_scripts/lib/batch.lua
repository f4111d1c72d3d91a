-- @noindex
-- Takes some items through one job: decoding if they need it, the runner, then `finish`.
--
-- A front end calls `step` until it returns true, and shows `progress` and `label` meanwhile.
-- Afterwards `state` is "done", "failed" or "cancelled", `summary` is one line, `problems` is what
-- the user must be told, and `files` is what was written.

local Excerpt = require("takesmith.excerpt")
local Decoder = require("takesmith.decoder")
local Job = require("takesmith.job")
local Snapshot = require("takesmith.snapshot")
local TimeLeft = require("takesmith.time_left")
local announce = require("takesmith.announce")
local edits = require("takesmith.edits")
local files = require("takesmith.files")
local problem = require("takesmith.problem")
local project = require("takesmith.project")

local Batch = {}
Batch.__index = Batch

local DECODING_BUDGET_S = 0.1
local MOST_PROBLEMS_SHOWN = 12

--- `finish(batch, result)` may return something to `step` and `close` before the batch ends.
function Batch.new(proj, finish)
  return setmetatable({
    project = proj,
    folder = reaper.GetProjectPathEx(proj),
    finish = finish,
    targets = {},
    guides = {},
    problems = {},
    files = {},
    state = "running",
    progress = 0,
    label = "Starting",
    summary = "",
    time_left = TimeLeft.new(),
  }, Batch)
end

--- A batch that ends before it begins, for a reason that is no trouble.
function Batch.declined(proj, reason)
  local batch = Batch.new(proj)
  batch.state, batch.summary = "failed", reason
  return batch
end

function Batch:status()
  return ("%s, %.0f %%"):format(self.label, 100 * self.progress)
end

function Batch:spoken_status()
  local left = self.time_left:text()
  return (self.progress > 0 and self:status() or self.label) .. (left ~= "" and ", " .. left or "")
end

function Batch:outcome_text()
  return self.summary ~= "" and self.summary or "Nothing was changed."
end

function Batch:complain(name, message)
  self.problems[#self.problems + 1] = name and name .. ": " .. message or message
end

--- Calls `work`. If it fails, that is held against the item called `name` and no other.
function Batch:attempt(name, work, ...)
  local ok, outcome = problem.try(work, ...)
  if not ok then self:complain(name, outcome) end
  return ok, outcome
end

function Batch.name_of(item)
  local take = reaper.GetActiveTake(item)
  local name = take and project.take_text(take, "P_NAME") or ""
  return name ~= "" and name or ("The item at %.1f s"):format((project.extent(item)))
end

local function target_of(item, window, timed)
  local snapshot = Snapshot.of(reaper.GetActiveTake(item) or problem.raise("It is empty."))
  local span = window or { snapshot.start, snapshot.stop }
  return {
    name = Batch.name_of(item), snapshot = snapshot, original = snapshot, window = window, timed = timed,
    excerpt = Excerpt.new(snapshot, span[1], span[2], timed), keys = {}, inverted = project.is_inverted(item),
    track = project.track_text(reaper.GetMediaItem_Track(item), "P_NAME"), ties = project.ties(item),
  }
end

--- Returns the item's target, or nothing if it cannot be processed. `window` is the part that
--- will be played, by default all. `timed` is as for Excerpt.new.
function Batch:add(item, window, timed)
  local ok, target = self:attempt(Batch.name_of(item), target_of, item, window, timed)
  if not ok then return nil end
  self.targets[#self.targets + 1] = target
  return target
end

--- An item that is only listened to. Nobody asked for it, so it may fail without a word.
function Batch:listen(item, window)
  local ok, guide = problem.try(target_of, item, window)
  if ok then self.guides[#self.guides + 1], guide.keys.is_guide = guide, true end
end

--- Targets with no times of their own can share an excerpt. The one that brought it `owns` it.
local function share_excerpts(targets)
  local untimed = {}
  for _, target in ipairs(targets) do untimed[#untimed + 1] = not target.timed and target.excerpt or nil end
  local covering = Excerpt.merge(untimed)
  for _, target in ipairs(targets) do
    target.owns, target.excerpt = not covering[target.excerpt], covering[target.excerpt] or target.excerpt
    target.excerpt.users = target.excerpt.users or {}
    table.insert(target.excerpt.users, target)
  end
end

--- Where and with whom an excerpt sounds, and the kinds of edit that all its takes can get.
local function add_users(item, excerpt, takes_edits)
  local counts = {}
  item.plays, item.ties, item.edits, item.track = {}, {}, {}, excerpt.users[1].track
  item.inverted = excerpt.users[1].inverted
  for _, user in ipairs(excerpt.users) do
    excerpt:add_plays(item.plays, user.snapshot)
    table.move(user.ties, 1, #user.ties, #item.ties + 1, item.ties)
    for _, kind in ipairs(takes_edits and edits.kinds(user.snapshot) or {}) do
      counts[kind] = (counts[kind] or 0) + 1
      if counts[kind] == #excerpt.users then table.insert(item.edits, kind) end
    end
  end
end

--- `make_request(items)` gives the job. Each item has its target's `keys`.
function Batch:start(make_request)
  if #self.targets == 0 then problem.raise(self:trouble()) end
  share_excerpts(self.targets)
  share_excerpts(self.guides)
  self.queue = table.move(self.targets, 1, #self.targets, 1, {})
  table.move(self.guides, 1, #self.guides, #self.queue + 1, self.queue)
  self.job, self.make_request, self.items, self.next_target = Job.new(), make_request, {}, 1
  self.phase = Batch.prepare
  return self
end

--- Returns true once the target's item is ready, or has failed.
function Batch:prepare_target(index, deadline)
  local target = self.queue[index]
  if not target.owns then return true end
  local raw_path = self.job:path(index .. ".f32")
  if target.excerpt.decoded then
    -- Decoding adds and deletes a track, which a recording must not risk.
    local recording = project.is_recording(project.current())
    self.label = recording and "Waiting for the recording to end" or "Decoding " .. target.name
    if recording then return false end
    target.decoder = target.decoder or Decoder.new(target.excerpt, raw_path, self.waited_in_vain)
    local ok, done = problem.try(target.decoder.step, target.decoder, deadline)
    if not (ok or target.keys.is_guide) then self:complain(target.name, done) end
    self.waited_in_vain = self.waited_in_vain or target.decoder.gave_up
    if target.decoder:is_waiting() then self.label = "Bring REAPER to the front, so that media can come online" end
    self.progress = (index - 1 + target.decoder:progress()) / #self.queue
    if not (ok and done) then return not ok end
  end
  local item = target.excerpt:job_item(raw_path)
  local name = target.snapshot.name
  if name == "" or target.excerpt.is_shared then name = files.base_name(target.snapshot.file) end
  item.id, item.folder, item.name = tostring(index), self.folder, files.safe_name(files.stem(name))
  add_users(item, target.excerpt, self.takes_edits)
  for key, value in pairs(target.keys) do item[key] = value end
  self.items[#self.items + 1] = item
  return true
end

function Batch:prepare()
  if self.cancelled then return self:conclude({ state = "cancelled" }) end
  local deadline = reaper.time_precise() + DECODING_BUDGET_S
  while self.queue[self.next_target] do
    if reaper.time_precise() > deadline or not self:prepare_target(self.next_target, deadline) then return end
    self.next_target = self.next_target + 1
  end
  if #self.items == 0 or self.items[1].is_guide then return self:conclude({ state = "failed" }) end
  self.job:start(self.make_request(self.items))
  self.phase = Batch.wait
end

function Batch:wait()
  local result = self.job:poll()
  self.progress, self.label = self.job.progress, self.cancelled and "Cancelling" or self.job.label
  if result then self:conclude(result) end
end

function Batch:conclude(result)
  self.job:close()
  self.job, self.phase, self.outcome, self.progress = nil, Batch.follow_up, result.state, 1
  if result.error then self:complain(nil, result.error) end
  if result.error and self.noise_print and not reaper.file_exists(self.noise_print) then
    self:complain(nil, 'The noise print is missing. Learn it again, or run "Forget noise print".')
  end
  local by_excerpt = {}
  for _, item in ipairs(result.items or {}) do
    local target = self.targets[tonumber(item.id)]
    if item.error then self:complain(target.name, item.error) else by_excerpt[target.excerpt] = item end
    for _, warning in ipairs(item.warnings or {}) do self:complain(target.name, warning) end
  end
  for _, target in ipairs(self.targets) do target.result = by_excerpt[target.excerpt] end
  if result.state ~= "failed" then self.last_step = self:finish(result) end
end

function Batch:follow_up()
  if self.last_step and not self.last_step:step() then return end
  self:close()
  self.state = self.outcome
  if self.state == "cancelled" and self.summary == "" then self.summary = "Cancelled." end
end

function Batch:step()
  if self.claim then self.claim:renew() end
  if self.state == "running" and not self:attempt(nil, self.phase, self) then
    self:close()
    self.state = "failed"
  end
  self.time_left:update(self.progress)
  return self.state ~= "running"
end

function Batch:cancel()
  self.cancelled = true
  if self.job then self.job:cancel() end
end

function Batch:close()
  local job, last_step = self.job, self.last_step
  if self.claim then self.claim:release() end
  self.job, self.last_step, self.claim = nil, nil, nil
  if job then job:close() end
  if last_step then last_step:close() end
end

--- The problems as one text, or nil. A long list goes to REAPER's console in full.
function Batch:trouble()
  local count = #self.problems
  if count <= MOST_PROBLEMS_SHOWN then return count > 0 and table.concat(self.problems, "\n") or nil end
  announce.in_console(self.problems)
  return table.concat(self.problems, "\n", 1, MOST_PROBLEMS_SHOWN)
    .. ("\nThe console lists all %d."):format(count)
end

return Batch
