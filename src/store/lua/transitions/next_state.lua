-- Moves a job on by how its run ended. There is a function of (job, ending, run) for each `ending.as`.
local Call = require('base/call')
local Counts = require('tasks/counts')
local Fields = require('jobs/fields.generated')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Meta = require('queue/meta')
local Record = require('jobs/record')

local NextState = {}

-- `when` is { at } or { after }. Returns the time, and whether it is fixed (see Placing.set_time).
local function time_of(when)
  return math.max(when.at or Call.now + when.after, Call.now), when.at and not when.every
end

local function put_off(job, when)
  local Placing = require('transitions/placing')
  Placing.set_time(job, time_of(when))
  Placing.place(job)
end

-- The task has returned or thrown, so it did not take the worker down. The job is no longer a
-- suspect and has all of its redeliveries again, but later runs still learn that one was lost.
local function note_ending(job)
  if Jobs.losses_of(job) then job.extra.losses = 0 end
  Fields.clear(job.extra, 'ending')
end

-- Ends the job, or starts its next occurrence: `ending.next` is { at or after, every, schedule, args },
-- with `every` if the time is a slot of a schedule with that interval.
local function conclude(job, state, ending)
  local extra, next = job.extra, ending.next
  Lifecycle.tell_parent(job, state)
  if state == 'failed' then Lifecycle.undo(job) end
  if extra.undoOf then return Lifecycle.finish(job, state) end
  if extra.rescheduled and extra.schedule and not ending.stop then return Lifecycle.recur(job) end
  if extra.scheduleFrom == 'automatic' then
    -- The tick owns this schedule. A worker from another deployment may have another idea of it.
    if ending.stop then require('transitions/automatic').note_stopped(job) end
    if ending.stop or not extra.schedule then return Lifecycle.finish(job, state) end
    if not next or next.schedule ~= extra.schedule then return Lifecycle.recur(job) end
  elseif not next then
    return Lifecycle.finish(job, state)
  end
  extra.schedule = next.schedule
  if next.every and Meta.data.setBacks then next.at = require('queue/set_backs').next_slot(next.at, next.every) end
  if next.args and not extra.renewed then
    Record.write(job, 'args', next.args)
    Fields.clear(extra, 'arguments')
    job.has_new_arguments = true
  end
  Lifecycle.recur(job, time_of(next))
  -- A run that overran its interval makes the next one late; the slots stay where they were.
  extra.slot = next.at or extra.slot
end

function NextState.completed(job, ending)
  Record.write(job, 'outcome', ending.outcome)
  Counts.ended(job.task, 'succeeded', 1)
  conclude(job, 'completed', ending)
end

-- An undo job has tried all of its undos.
function NextState.undone(job)
  Lifecycle.finish(job, 'completed')
end

function NextState.failed(job, ending, run)
  require('transitions/failures').record_final(job, ending, run.onFailure)
  conclude(job, 'failed', ending)
end

function NextState.retry(job, ending)
  if ending.born then require('transitions/parking').prepare_next_attempt(job, ending) end
  require('transitions/failures').record_attempt(job, ending)
  Counts.add(job.task, 'retried', 1)
  note_ending(job)
  Fields.clear(job.extra, 'retry')
  job.attempt, job.extra.deferred = job.attempt + 1, 'retry'
  put_off(job, ending.retry)
end

function NextState.deferred(job, ending)
  local extra = job.extra
  if ending.forget then require('transitions/parking').prepare_next_attempt(job, ending) end
  note_ending(job)
  extra.dueAt, extra.deferred, extra.moved = extra.dueAt or job.runAt, ending.reason, extra.schedule and true
  job.startedAt, job.token = nil, ''
  Counts.add(job.task, 'deferred', 1)
  put_off(job, ending.retry)
end

function NextState.parked(job, ending)
  note_ending(job)
  require('transitions/parking').park(job, ending)
end

-- With `regroup`, the code that was to run it puts the job in other buckets than its own.
function NextState.unstarted(job, ending)
  job.startedAt, job.token = nil, ''
  if ending.regroup then job.extra.group, job.extra.regrouped = ending.regroup, true end
  require('transitions/placing').place(job)
end

function NextState.lost(job, ending, run)
  require('transitions/losses').apply(job, ending, run)
end

return NextState
