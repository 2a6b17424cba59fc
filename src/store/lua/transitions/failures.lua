-- What is kept of an attempt that failed.
local Consequences = require('jobs/consequences')
local Counts = require('tasks/counts')
local DeadLetters = require('jobs/dead_letters')
local History = require('jobs/history')
local Record = require('jobs/record')

local Failures = {}

-- `logs` is a JSON array.
function Failures.record_attempt(job, outcome, logs)
  Record.write(job, 'outcome', outcome)
  History.add(job, '"error":' .. string.sub(outcome, 2) .. (logs and ',"logs":' .. logs or ''))
end

-- The job for the task `handler`, whose arguments are in the form that store/codec reads after "&".
local function report_of(job, args, outcome, handler)
  local report = cjson.encode({ key = job.key, task = job.task, args = args, error = string.sub(outcome, 2) })
  return { key = handler .. '/' .. job.id, task = handler, args = '&' .. report }
end

-- Records the last attempt. The caller then ends the job. `ending` is { outcome, logs, forget }, the
-- last being the step that a replay does again. `handler` is the task's `onFailure`.
function Failures.record_final(job, ending, handler)
  local args, outcome = Record.read(job, 'args'), ending.outcome
  Failures.record_attempt(job, outcome, ending.logs)
  if job.extra.flow then Consequences.add({ kind = 'close', flow = job.extra.flow, forget = ending.forget }) end
  if handler then Consequences.add({ kind = 'failure', job = report_of(job, args, outcome, handler) }) end
  DeadLetters.keep(job, args, outcome)
  Counts.ended(job.task, 'failed', 1)
end

return Failures
