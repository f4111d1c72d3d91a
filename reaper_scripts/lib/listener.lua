-- @noindex
-- Runs the OSC server, and carries out the requests that it leaves in the exchange folder.

local Heartbeat = require("takesmith.heartbeat")
local Progress = require("takesmith.progress")
local announce = require("takesmith.announce")
local config = require("takesmith.config")
local files = require("takesmith.files")
local log = require("takesmith.log")
local preview = require("takesmith.preview")
local problem = require("takesmith.problem")
local python = require("takesmith.python")
local render = require("takesmith.render")

local Listener = {}
Listener.__index = Listener

local BEAT_S = 0.5
local STILL_S = 1.5 -- A server.json that stands still for this long has no server behind it.
local OWNER = "listener"
local STARTERS = { render = render.selection, stems = render.selection, preview = preview.selection }

local function show_running(running)
  local _, _, section, command = reaper.get_action_context()
  reaper.SetToggleCommandState(section, command, running and 1 or 0)
  reaper.RefreshToolbar2(section, command)
end

--- Starts a listener, or, if one is running, tells it to stop.
function Listener.toggle()
  local settings = config.load()
  if reaper.GetExtState(config.SECTION, OWNER) ~= "" then
    reaper.SetExtState(config.SECTION, OWNER, "", false)
    return nil
  end
  if reaper.set_action_options then reaper.set_action_options(1) end -- A second run ends this one.
  local self = setmetatable({
    settings = settings,
    id = reaper.genGuid(""),
    taken = {},
    beat = 0,
    beaten = -math.huge,
    began = reaper.time_precise(),
  }, Listener)
  files.make_folder(self:path("requests"))
  files.make_folder(self:path("replies"))
  -- Nobody is waiting for what was asked before now.
  for _, name in ipairs(files.list(self:path("requests"))) do self:take(name) end
  self.found = files.read_json(self:path("server.json"))
  reaper.SetExtState(config.SECTION, OWNER, self.id, false)
  show_running(true)
  return self
end

function Listener:path(...)
  return files.join(self.settings.exchange, ...)
end

function Listener:start_server()
  os.remove(self:path("stop"))
  files.remove(self:path("server.json"))
  local _, confirmed = python.start("takesmith", "serve", "--exchange", self.settings.exchange)
  self.heartbeat = Heartbeat.new("takesmith serve", confirmed)
end

--- A server that is already there is adopted, or, if it was told to stop, waited for.
function Listener:find_server(server)
  local now = reaper.time_precise()
  if server and server.beat ~= self.found.beat then
    self.found, self.began = server, now
    if server.beat and not reaper.file_exists(self:path("stop")) then self.heartbeat = Heartbeat.new() end
  elseif not (server and server.beat) or now - self.began > STILL_S then
    self:start_server()
  end
end

function Listener:watch_server()
  local server = config.supported(files.read_json(self:path("server.json")), "The OSC server")
  if not self.heartbeat then return self:find_server(self.found and server) end
  server = server or {}
  if server.error then problem.raise("OSC control could not start: %s", server.error) end
  if not self.heartbeat:alive(server.beat) then
    problem.raise("The OSC server has stopped. Run `takesmith serve` in a terminal to see why.")
  end
  if server.port and not self.announced then
    self.announced = true
    announce.news(("OSC control on port %d"):format(server.port))
  end
end

--- Returns nothing if the server has withdrawn the request, or it was taken before.
function Listener:take(name)
  local path = self:path("requests", name)
  local request = name:find("%.json$") and not self.taken[name] and files.read_json(path)
  if not request or os.remove(path) then return request end
  self.taken[name] = true
  return reaper.file_exists(path) and request
end

function Listener:reply(id, reply)
  reply.version, reply.id = config.VERSION, id
  if reply.state == "failed" then log.add("OSC: " .. reply.message) end
  reply.progress = reply.progress or 0
  files.write_json(self:path("replies", id .. ".json"), reply)
end

function Listener:report(id, batch)
  local message = batch.label
  if batch.state ~= "running" then
    message = (batch.summary .. " " .. table.concat(batch.problems, " ")):match("^ *(.-) *$")
  end
  local shown = table.concat({ id, batch.state, batch.progress, message }, "\n")
  if shown == self.shown then return end
  self.shown = shown
  self:reply(id, { state = batch.state, progress = batch.progress, message = message, files = batch.files })
end

function Listener:begin(id, request)
  config.supported(request, "The request")
  if request.action == "cancel" then
    if self.active then self.active.batch:cancel() end
    return self:reply(id, { state = "done", progress = 1, message = "" })
  end
  local start = STARTERS[request.action] or problem.raise("There is no action %s.", tostring(request.action))
  if self.active and self.active.action ~= "preview" then problem.raise("A render is running. Cancel it, or wait.") end
  self:abandon()
  local output = request.action == "stems" and "stems" or nil
  local batch = start({ preset = request.preset, settings = request.settings, output = output })
  self.active = { id = id, action = request.action, batch = batch }
  self:close_progress()
  if request.action ~= "preview" then self.progress = Progress.new(batch, true) end
end

function Listener:close_progress()
  if self.progress then self.progress:close() end
  self.progress = nil
end

function Listener:abandon()
  local active = self.active
  if not active then return end
  self.active = nil
  active.batch:close()
  self:reply(active.id, { state = "cancelled", message = "Cancelled." })
end

function Listener:step()
  if reaper.GetExtState(config.SECTION, OWNER) ~= self.id then return true end
  if reaper.time_precise() - self.beaten >= BEAT_S then
    self.beat, self.beaten = self.beat + 1, reaper.time_precise()
    -- The server may have it open on Windows. The next beat will do.
    pcall(files.write_json, self:path("listener.json"), { version = config.VERSION, beat = self.beat })
  end
  self:watch_server()
  for _, name in ipairs(files.list(self:path("requests"))) do
    local request, id = self:take(name), name:sub(1, -#".json" - 1)
    local ok, cause = problem.try(function() return request and self:begin(id, request) end)
    if not ok then self:reply(id, { state = "failed", message = cause }) end
  end
  -- The progress display runs a render, and outlasts it to show how it went.
  if self.progress and self.progress:step() then self:close_progress() end
  local active = self.active
  if not active then return false end
  if active.action == "preview" then active.batch:step() end
  if active.batch.state ~= "running" then self.active = nil end
  self:report(active.id, active.batch)
  return false
end

function Listener:close()
  if reaper.GetExtState(config.SECTION, OWNER) == self.id then reaper.SetExtState(config.SECTION, OWNER, "", false) end
  show_running(false)
  os.remove(self:path("listener.json"))
  pcall(files.append, self:path("stop"), "")
  self:abandon()
  self:close_progress()
end

return Listener
