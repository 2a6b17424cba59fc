-- The moves that a job makes between states, each keeping its record and its index in step.
--
-- A job that is replaced or cancelled while it runs is marked `oldRun`. It stays out of every
-- index, and its key stays taken, until that run ends; so two runs of one key never overlap.
local Call = require('base/call')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Departures = require('jobs/departures')
local History = require('jobs/history')
local Ids = require('state/ids')
local Index = require('index/index')
local Indexes = require('state/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Notes = require('base/notes')
local Record = require('jobs/record')
local Stats = require('state/stats')
local Strikes = require('state/strikes')
local Timings = require('state/timings')
local Waiting = require('lanes/waiting')
local Workers = require('state/workers')

local Lifecycle = {}

-- However short the retention, a job that someone waits for stays until they can have read it.
local WATCHED_RETENTION = 30000

local function timer_index(job)
  return Indexes.open(job.extra.unplanned and 'unplanned' or 'timers')
end

-- Puts a job that is in no index where it waits: for its next slot to be planned, for its time,
-- for a strike to end, or for a worker.
function Lifecycle.place(job)
  local extra = job.extra
  Jobs.edit(job)
  job.state = (extra.unplanned or job.runAt > Call.now) and 'scheduled' or 'queued'
  if extra.oldRun then return end
  if job.state == 'scheduled' then
    Index.add(timer_index(job), job.runAt, Jobs.member(job))
  elseif extra.heldBy then
    Index.add(Strikes.held_index(extra.heldBy), Lanes.score(job), Jobs.member(job))
  else
    Waiting.push(job)
  end
end

-- Takes a live job out of its index or, if it is running, away from its run.
function Lifecycle.withdraw(job)
  local extra = job.extra
  Jobs.edit(job)
  if job.state == 'running' or extra.oldRun then
    extra.oldRun = true
  elseif job.state == 'scheduled' then
    Index.remove(timer_index(job), Jobs.member(job))
  elseif extra.heldBy then
    Index.remove(Strikes.held_index(extra.heldBy), Jobs.member(job))
  else
    Waiting.pull(job)
  end
  extra.heldBy = nil
end

local function retire(job)
  if job.extra.oldRun then return end
  if job.expiresAt <= Call.now then return Jobs.remove(job, Db.delete) end
  Index.append(Indexes.open('finished'), job.expiresAt, Jobs.member(job))
end

-- A child tells its parent once, however it ends.
function Lifecycle.tell_parent(job, state, reason)
  job.extra.owes = nil
  Departures.of_child(job.key, state, reason or state, state ~= 'cancelled' and Record.read(job, 'outcome') or nil)
end

-- Ends a job that is in no index, for good.
function Lifecycle.finish(job, state)
  local retention = job.extra.watched and math.max(Call.retention, WATCHED_RETENTION) or Call.retention
  Jobs.edit(job)
  job.state, job.finishedAt, job.expiresAt = state, Call.now, Call.now + retention
  if job.extra.unplanned then job.extra.unplanned = nil end
  if job.extra.owes then Lifecycle.tell_parent(job, state, job.extra.reason) end
  if job.extra.flow then Departures.add({ kind = 'close', flow = job.extra.flow }) end
  retire(job)
end

-- Turns the job into its next occurrence, at `time`. Without one, a client is asked to plan it
-- from the schedule, which Lua does not read.
function Lifecycle.recur(job, time)
  local extra = job.extra
  job.id, job.attempt, job.finishedAt = Ids.next(), 1, Call.now
  extra.crashes, extra.reason, extra.trace, extra.unplanned = nil, nil, nil, not time or nil
  extra.dueAt, extra.deferred, extra.moved, extra.regrouped = nil, nil, not time and extra.moved or nil, nil
  extra.rechecked, extra.batchMax = nil, nil
  if extra.flow then Departures.of_flow(extra) end
  extra.slot = time or extra.slot or job.runAt
  job.runAt = time or Call.now
  Lifecycle.place(job)
end

-- Ends a job that is in no index or, if it has a schedule, only this occurrence of it.
function Lifecycle.conclude(job, state)
  if job.extra.schedule then Lifecycle.recur(job) else Lifecycle.finish(job, state) end
end

-- Records a failed attempt. `logs` is a JSON array.
function Lifecycle.record_error(job, outcome, logs)
  Record.write(job, 'outcome', outcome)
  History.add(job, '"error":' .. string.sub(outcome, 2) .. (logs and ',"logs":' .. logs or ''))
end

-- The job for the task `handler`, whose arguments are in the form that store/codec reads after "&".
local function report_of(job, args, outcome, handler)
  local report = cjson.encode({ key = job.key, task = job.task, args = args, error = string.sub(outcome, 2) })
  return { key = handler .. '/' .. job.id, task = handler, args = '&' .. report }
end

-- Records a final failure. The caller then ends the job. `ending` is { outcome, logs, forget }, the
-- last being the step that a replay does again. `handler` is the task's `onFailure`.
function Lifecycle.record_failure(job, ending, handler)
  local args, outcome = Record.read(job, 'args'), ending.outcome
  Lifecycle.record_error(job, outcome, ending.logs)
  if job.extra.flow then Departures.add({ kind = 'close', flow = job.extra.flow, forget = ending.forget }) end
  if handler then Departures.add({ kind = 'failure', job = report_of(job, args, outcome, handler) }) end
  DeadLetters.keep(job, args, outcome)
  Timings.ended(job.task, 'failed', 1)
end

-- Counts a job that a limit, a strike or its expiry has refused, and has the caller log it.
function Lifecycle.count_drop(task, reason)
  Stats.add(task, reason == 'strike' and 'struck' or reason == 'expired' and 'expired' or 'dropped', 1)
  Notes.count({ kind = 'dropped', task = task, reason = reason })
end

-- Cancels a job that is in no index, for such a reason.
function Lifecycle.drop(job, reason)
  job.extra.reason = reason
  Lifecycle.count_drop(job.task, reason)
  Lifecycle.conclude(job, 'cancelled')
end

-- Cancels a live job. Of a schedule that starts by itself, only this occurrence is cancelled.
function Lifecycle.cancel(job, reason)
  Lifecycle.withdraw(job)
  if job.extra.oldRun then Workers.disown(job, true) end
  Stats.add(job.task, 'cancelled', 1)
  job.extra.reason = reason
  if job.extra.scheduleFrom ~= 'automatic' then job.extra.schedule = nil end
  Lifecycle.conclude(job, 'cancelled')
end

-- The run that a replaced or cancelled job was waiting out has ended.
function Lifecycle.old_run_ended(job)
  Jobs.edit(job)
  job.extra.oldRun, job.extra.aborted = nil, nil
  if Jobs.is_live(job) then Lifecycle.place(job) else retire(job) end
end

return Lifecycle
