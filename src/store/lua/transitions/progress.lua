-- What passes between a worker and its jobs' records while they run.
local Jobs = require('jobs/jobs')
local Runs = require('workers/runs')
local Text = require('base/text')
local Workers = require('workers/workers')

local Progress = {}

function Progress.store(reports)
  for _, report in ipairs(reports) do
    local job = Jobs.get(report.key)
    if job and job.state == 'running' and job.token == report.token then
      Jobs.edit(job)
      job.extra.progress = report.progress
    end
  end
end

-- Has the worker that holds `job` learn at its next exchange that the job is no longer its own.
-- With `abort`, it then fires the run's signal.
function Progress.disown(job, abort)
  job.extra.aborted = job.extra.aborted or abort
  local worker = Workers.all()[Runs.parse_token(job.token) or '']
  if worker then worker.hasAborts = true end
end

-- The keys of the worker's runs that have been cancelled, and of those that have been replaced.
function Progress.take_aborts(worker, runs)
  worker.hasAborts = nil
  local keys, aborted, replaced = Text.sorted_keys(runs), {}, {}
  Jobs.fetch(keys)
  for _, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and job.extra.oldRun then table.insert(job.extra.aborted and aborted or replaced, key) end
  end
  return aborted, replaced
end

return Progress
