-- What is kept of an attempt that failed.
local Consequences = require('jobs/consequences')
local Counts = require('tasks/counts')
local DeadLetters = require('jobs/dead_letters')
local History = require('jobs/history')
local Record = require('jobs/record')

local Failures = {}

-- `ending` is { outcome, logs, isInHistory }: the logs as a JSON array, and whether the error is a step's,
-- whose attempt has been recorded.
function Failures.record_attempt(job, ending)
  local logs = ending.logs and ',"logs":' .. ending.logs or ''
  Record.write(job, 'outcome', ending.outcome)
  if not ending.isInHistory then History.add(job, '"error":' .. string.sub(ending.outcome, 2) .. logs) end
end

-- Adds a job of the task `handler`, if there is one. Its arguments are in the form that store/codec reads after "&".
function Failures.report(job, args, outcome, handler)
  if not handler then return end
  local report = cjson.encode({ key = job.key, task = job.task, args = args, error = string.sub(outcome, 2) })
  local tags = job.extra.since and require('jobs/tags').joined(job.extra)
  local submission = { key = handler .. '/' .. job.id, task = handler, args = '&' .. report, tags = tags }
  Consequences.add({ kind = 'failure', job = submission })
end

-- Records the last attempt. The caller then ends the job. `ending.forget` is what a replay does again (see
-- flows/redoing), and `handler` is the task's `onFailure`.
function Failures.record_final(job, ending, handler)
  Failures.record_attempt(job, ending)
  -- The letter of an undo job is for the undos that it leaves (see transitions/undoing).
  if job.extra.undoOf then
    job.on_failure = handler
    return
  end
  -- A job that is undone is replayed afresh, and its undo pass must be given all that it has saved.
  local args, forget = Record.read(job, 'args'), not job.extra.undoable and ending.forget or nil
  if job.extra.flow then Consequences.add({ kind = 'close', flow = job.extra.flow, forget = forget }) end
  Failures.report(job, args, ending.outcome, handler)
  DeadLetters.keep(job, args, ending.outcome, {
    key = job.key, parent = job.extra.parent, forgets = forget and forget.also,
    blocks = job.extra.leads and job.extra.blocks,
  })
  Counts.ended(job.task, 'failed', 1)
end

return Failures
