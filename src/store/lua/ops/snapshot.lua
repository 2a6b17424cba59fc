-- Reads the queue as a whole.
--   in   ages
--   out  stats ({ task, counts, timings, oldest }), unknown, workers, strikes, schedules, history, lastTickAt,
--        disruptions, lost, faults, wakeUpAt, lingersUntil, paused, services, published,
--        hasUnstarted (some publication has jobs yet to start)
local Directory = require('lanes/directory')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local LostKeys = require('queue/lost_keys')
local Meta = require('queue/meta')
local Services = require('workers/services')
local Singletons = require('queue/singletons')
local Strikes = require('queue/strikes')
local TaskNames = require('tasks/names')
local Tasks = require('tasks/tasks')
local Views = require('queries/views')
local Workers = require('workers/workers')
local oldest_by_task = require('queries/ages')

local MAX_SCHEDULES = 500

local function schedules()
  local keys, jobs = {}, {}
  for i, entry in ipairs(Index.peek(Indexes.open('schedules'), MAX_SCHEDULES)) do keys[i] = entry.member end
  Jobs.fetch(keys)
  for _, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and job.extra.schedule then jobs[#jobs + 1] = job end
  end
  return Views.jobs(jobs, {})
end

return function(input)
  LostKeys.check()
  local data, stats, unknown, workers = Meta.data, {}, {}, {}
  Tasks.fetch(TaskNames.all())
  local oldest = input.ages and oldest_by_task() or {}
  for i, task in ipairs(TaskNames.all()) do
    if not Tasks.exists(task) then LostKeys.note('t:' .. task) end
    stats[i] = {
      task = task, counts = Tasks.text(task, Tasks.COUNTS), timings = Tasks.text(task, Tasks.TIMINGS), oldest = oldest[task],
    }
  end
  for _, name in ipairs(Directory.all()) do
    if Lanes.header(name).unknown then unknown[#unknown + 1] = (Lanes.task_of(name)) end
  end
  for id, worker in pairs(Workers.all()) do
    workers[#workers + 1] = {
      id = id, startedAt = worker.startedAt, leaseUntil = worker.leaseUntil, running = worker.running,
    }
  end
  return {
    stats = stats, unknown = unknown, workers = workers, strikes = Strikes.describe(), schedules = schedules(),
    history = Singletons.text('throughput'), lastTickAt = data.lastTickAt, disruptions = data.disruptions or 0,
    lost = data.lost, faults = data.faults, wakeUpAt = data.wakeUp and data.wakeUp.at,
    lingersUntil = data.linger and data.linger.endsAt, paused = data.paused, services = Services.describe(),
    published = data.published, hasUnstarted = data.publishing,
  }, true
end
