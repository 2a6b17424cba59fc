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

local function retire(job)
  if job.extra.oldRun then return end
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

-- Ends a job that is in no index, for good.
function Lifecycle.finish(job, state)
  local extra = job.extra
  local retention = extra.watched and math.max(Call.retention, WATCHED_RETENTION) or Call.retention
  Jobs.edit(job)
  job.state, job.finishedAt, job.expiresAt = state, Call.now, Call.now + retention
  Fields.clear(extra, 'finish')
  Lifecycle.tell_parent(job, state, extra.reason)
  if extra.flow then require('jobs/consequences').add({ kind = 'close', flow = extra.flow }) end
  retire(job)
end

-- Turns the job into its next occurrence, at `time`. Without one, a client is asked to plan it
-- from the schedule, which Lua does not read.
function Lifecycle.recur(job, time, is_fixed)
  local extra, Placing = job.extra, require('transitions/placing')
  job.id, job.attempt, job.finishedAt = require('queue/ids').next(), 1, Call.now
  Fields.clear(extra, 'occurrence')
  if time then Fields.clear(extra, 'plan') else extra.unplanned = true end
  if extra.flow then require('jobs/consequences').end_flow(extra) end
  extra.slot = time or extra.slot or job.runAt
  Placing.set_time(job, time or Call.now, is_fixed)
  Placing.place(job)
end

-- Ends a job that is in no index or, if it has a schedule, only this occurrence of it.
function Lifecycle.conclude(job, state)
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

-- The run that a replaced or cancelled job was waiting out has ended.
function Lifecycle.old_run_ended(job)
  Jobs.edit(job)
  Fields.clear(job.extra, 'old-run')
  if Jobs.is_live(job) then require('transitions/placing').place(job) else retire(job) end
end

return Lifecycle
