-- Zeroes the counts whose index is empty. Only an evicted or damaged record makes the two differ.
local Directory = require('lanes/directory')
local HeldKeys = require('jobs/held_keys')
local Indexes = require('queue/indexes')
local Lines = require('jobs/lines')
local LostKeys = require('queue/lost_keys')
local Meta = require('queue/meta')
local Strikes = require('queue/strikes')
local TaskNames = require('tasks/names')
local Tasks = require('tasks/tasks')
local Workers = require('workers/workers')

local function has_entries(name)
  return Meta.has_newest_format() and require('index/index').lowest(require('index/named').open(name))
end

local function empty_gauges()
  local holds_keys, has_followers = has_entries(HeldKeys.NAME), has_entries(Lines.FOLLOWING)
  local is_idle = not next(Workers.all()) and not holds_keys
  local has_no_lane = is_idle and not Directory.all()[1] and not has_followers
  return {
    dead = not Indexes.lowest('dead'),
    blocking = not Indexes.lowest('dead'),
    held = not next(Strikes.held()),
    running = is_idle,
    retrying = not Indexes.lowest('timers'),
    scheduled = is_idle and not Indexes.lowest('timers') and not Indexes.lowest('unplanned'),
    queued = has_no_lane,
    alone = has_no_lane,
  }
end

return function()
  local names, gauges = TaskNames.all(), empty_gauges()
  Tasks.fetch(names)
  for _, task in ipairs(names) do
    local counts = Tasks.read(task, Tasks.COUNTS)
    if not Tasks.exists(task) then LostKeys.note('t:' .. task) end
    for gauge, is_empty in pairs(gauges) do
      if is_empty and counts[gauge] then Tasks.edit(task, Tasks.COUNTS)[gauge] = nil end
    end
  end
end
