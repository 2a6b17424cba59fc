-- The ways in which a job, or one occurrence of it, comes to its end.
local Call = require('base/call')
local Counts = require('tasks/counts')
local Db = require('base/db')
local Fields = require('jobs/fields.generated')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Record = require('jobs/record')

local Lifecycle = {}

-- However short the retention, a job that someone waits for stays until they can have read it.
local WATCHED_RETENTION = 30000

local function retention_of(job)
  local extra = job.extra
  if extra.undoOf or extra.erased then return 0 end
  local unique_for = job.state == 'completed' and extra.uniqueUntil and extra.uniqueUntil - Call.now or 0
  return math.max(Call.retention, extra.watched and WATCHED_RETENTION or 0, unique_for)
end

local function retire(job)
  if job.extra.stands or job.extra.holds then require('jobs/consequences').reorder(job) end
  if Jobs.is_behind(job) then return end
  if job.expiresAt <= Call.now then return Jobs.remove(job, Db.delete) end
  Index.append(Indexes.open('finished'), job.expiresAt, Jobs.member(job))
end

-- A child tells its parent once, however it ends.
function Lifecycle.tell_parent(job, state, reason)
  local Children = job.extra.parent and require('jobs/children')
  if not Children or not Children.is_awaited(job) then return end
  Children.set_awaited(job, false)
  Children.report(job.key, state, reason or state, state ~= 'cancelled' and Record.read(job, 'outcome') or nil)
end

-- What an undo job is made from.
local function terms_of(job)
  return {
    key = job.key, task = job.task, args = Record.read(job, 'args'), priority = job.priority,
    group = job.extra.group, limitsVersion = job.extra.limitsVersion,
    tags = job.extra.since and require('jobs/tags').joined(job.extra),
  }
end

-- The job or its occurrence has ended badly, so its steps are undone, if any has an undo.
function Lifecycle.undo(job)
  local extra = job.extra
  if not extra.undoable then return end
  Jobs.edit(job)
  extra.undoable, extra.undo, extra.awaitsUndo = nil, 'pending', extra.flow
  require('jobs/held_keys').add(job.key)
  require('jobs/consequences').add({ kind = 'close', flow = extra.flow })
  require('jobs/consequences').add({ kind = 'undo', flow = extra.flow, job = terms_of(job) })
end

-- An undo job leaves no record. Unless it has completed, the undos that are left fail with its error.
local function note_undo_job_ended(job, state)
  local outcome = state == 'failed' and Record.read(job, 'outcome')
    or state == 'cancelled' and Record.error('JobCancelledError', 'The undo was cancelled before it had run.') or nil
  require('jobs/consequences').add({
    kind = 'undo-ended', flow = job.extra.flow, of = job.extra.undoOf, job = terms_of(job), outcome = outcome,
    onFailure = job.on_failure,
    record = {
      task = job.task, priority = job.priority, attempt = job.attempt, runAt = job.runAt,
      extra = { flow = job.extra.flow, tags = job.extra.tags, since = job.extra.since },
    },
  })
end

-- Ends a job that is in no index, for good.
function Lifecycle.finish(job, state)
  local extra = job.extra
  if state ~= 'completed' then Lifecycle.undo(job) end
  Jobs.edit(job)
  job.state, job.finishedAt = state, Call.now
  job.expiresAt = Call.now + retention_of(job)
  Fields.clear(extra, 'finish')
  Lifecycle.tell_parent(job, state, extra.reason)
  if extra.flow then require('jobs/consequences').close_flow(job) end
  if extra.undoOf then note_undo_job_ended(job, state) end
  retire(job)
end

-- Turns the job into its next occurrence, at `time`. Without one, a client is asked to plan it
-- from the schedule, which Lua does not read.
function Lifecycle.recur(job, time, is_fixed)
  local extra, Placing = job.extra, require('transitions/placing')
  job.id, job.attempt, job.finishedAt = require('queue/ids').next(), 1, Call.now
  Fields.clear(extra, 'occurrence')
  if time then Fields.clear(extra, 'plan') else extra.unplanned = true end
  if extra.flow then
    local earlier = extra.flow
    require('jobs/consequences').end_flow(extra)
    require('flows/mailbox').carry(earlier, job)
    if (require('flows/flows').read(earlier) or {}).stream then require('transitions/streaming').carry(earlier, job) end
  end
  extra.slot = time or extra.slot or job.runAt
  Placing.set_time(job, time or Call.now, is_fixed)
  Placing.place(job)
end

-- Ends a job that is in no index or, if it has a schedule, only this occurrence of it.
function Lifecycle.conclude(job, state)
  Lifecycle.undo(job)
  if job.extra.schedule then Lifecycle.recur(job) else Lifecycle.finish(job, state) end
end

-- Counts a job that a limit, a strike or its expiry has refused, and has the caller log it.
function Lifecycle.count_drop(task, reason)
  Counts.add(task, reason == 'strike' and 'struck' or reason == 'expired' and 'expired' or 'dropped', 1)
  require('base/notes').count({ kind = 'dropped', task = task, reason = reason })
end

-- Cancels a job that is in no index, for such a reason.
function Lifecycle.drop(job, reason)
  job.extra.reason = reason
  Lifecycle.count_drop(job.task, reason)
  Lifecycle.conclude(job, 'cancelled')
end

-- Cancels a live job. Of a schedule that starts by itself, only this occurrence is cancelled.
function Lifecycle.cancel(job, reason)
  require('transitions/placing').withdraw(job)
  if job.extra.oldRun then require('transitions/progress').disown(job, true) end
  Counts.add(job.task, 'cancelled', 1)
  job.extra.reason = reason
  if job.extra.scheduleFrom ~= 'automatic' then job.extra.schedule = nil end
  Lifecycle.conclude(job, 'cancelled')
end

local function go_on(job)
  if Jobs.is_live(job) then require('transitions/placing').place(job) else retire(job) end
end

-- The run that a replaced or cancelled job was waiting out has ended.
function Lifecycle.old_run_ended(job)
  Jobs.edit(job)
  Fields.clear(job.extra, 'old-run')
  -- Its undos have been waiting for that run.
  if job.extra.awaitsUndo then require('jobs/consequences').add({ kind = 'chore', flow = job.extra.awaitsUndo }) end
  go_on(job)
end

-- The undos for which the job's key was held have ended. Its retention begins only now.
function Lifecycle.undo_ended(job)
  Jobs.edit(job)
  Fields.clear(job.extra, 'undone')
  require('jobs/held_keys').remove(job.key)
  if job.expiresAt then job.expiresAt = Call.now + retention_of(job) end
  go_on(job)
end

return Lifecycle
