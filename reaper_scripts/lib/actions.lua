-- @noindex
-- What the action scripts call.

local Progress = require("takesmith.progress")
local announce = require("takesmith.announce")
local loop = require("takesmith.loop")
local noise = require("takesmith.noise")
local project = require("takesmith.project")
local render = require("takesmith.render")

local actions = {}

function actions.render(options)
  loop.run(function() return Progress.new(render.selection(options)) end)
end

function actions.cancel()
  loop.run(Progress.cancel_all)
end

function actions.learn_noise()
  loop.run(function() return Progress.new(noise.learn()) end)
end

function actions.forget_noise()
  loop.run(function()
    noise.forget(project.current())
    announce.news("The noise print is no longer used.")
  end)
end

function actions.dialog()
  loop.run(require("takesmith.dialog.window").open)
end

function actions.osc()
  loop.run(require("takesmith.listener").toggle)
end

function actions.self_test()
  loop.run(require("takesmith.self_test.runner").start)
end

return actions
