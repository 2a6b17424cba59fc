-- Reads the queue as a whole.
--   out  stats ({ task, text }), unknown, workers, strikes, schedules, history, lastTickAt, disruptions
local Jobs = require('lib/jobs')
local Lanes = require('lib/lanes')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Stats = require('lib/stats')
local Strikes = require('lib/strikes')
local Views = require('lib/views')

local MAX_SCHEDULES = 500

local data = Meta.data

local function schedules()
  local keys, jobs = {}, {}
  for i, entry in ipairs(Line.peek(Meta.line('schedules'), MAX_SCHEDULES)) do keys[i] = entry.member end
  Jobs.fetch(keys)
  for _, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and job.extra.schedule then jobs[#jobs + 1] = job end
  end
  return Views.jobs(jobs, {})
end

return function()
  local stats, unknown, workers = {}, {}, {}
  for task, text in pairs(data.stats) do stats[#stats + 1] = { task = task, text = text } end
  for name, lane in pairs(data.lanes) do
    if lane.unknown then unknown[#unknown + 1] = (Lanes.task_of(name)) end
  end
  for id, worker in pairs(data.workers) do
    workers[#workers + 1] = {
      id = id, startedAt = worker.startedAt, leaseUntil = worker.leaseUntil, running = worker.running,
    }
  end
  return {
    stats = stats, unknown = unknown, workers = workers, strikes = Strikes.describe(), schedules = schedules(),
    history = Stats.history(), lastTickAt = data.lastTickAt, disruptions = data.disruptions,
  }, true
end
