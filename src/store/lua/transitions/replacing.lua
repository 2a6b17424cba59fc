-- What a submission does to the job that has, or last had, its key.
local Arguments = require('jobs/arguments')
local Consequences = require('jobs/consequences')
local Fields = require('jobs/fields.generated')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Placing = require('transitions/placing')
local Progress = require('transitions/progress')
local Record = require('jobs/record')

local Replacing = {}

-- What a recurring job was told of its first time, to know a repeat of the same call by.
function Replacing.start_of(submission)
  return submission.at and -submission.at or submission.delay
end

function Replacing.has_same_schedule(job, submission)
  local start = Replacing.start_of(submission)
  -- A producer that lacks the task cannot name the schedule that the job inherits.
  local schedule = submission.schedule or job.extra.scheduleFrom ~= 'add' and job.extra.schedule
  return schedule and job.extra.schedule == schedule and job.task == submission.task
    and (not start or start == job.extra.start)
end

-- Gives a recurring job what is new in `submission`. It keeps its place, and a run under way goes on.
-- Returns whether the job has left its index.
function Replacing.renew(job, submission)
  local is_running = job.state == 'running'
  Jobs.edit(job)
  if not is_running then Placing.withdraw(job) end
  job.extra.tags = nil
  Arguments.change(job, submission)
  job.priority, job.extra.scheduleFrom = submission.priority or 0, submission.scheduleFrom or job.extra.scheduleFrom
  job.extra.expiresIn, job.extra.renewed = submission.expiresIn, is_running or nil
  return not is_running
end

-- Takes a live job away from its run or out of its index.
function Replacing.displace(job)
  if job.state == 'running' then Progress.disown(job) end
  Placing.withdraw(job)
  if job.extra.flow then Consequences.close_flow(job) end
  if job.extra.begun and not job.extra.undoable then
    require('base/notes').add({ kind = 'discarded', key = job.key, task = job.task })
  end
  Lifecycle.undo(job)
end

-- Clears all of an earlier job from its record, except what the next one inherits.
function Replacing.reset(job, was_live)
  local earlier = job.extra
  Record.write(job, 'history', '')
  Lifecycle.tell_parent(job, 'cancelled', 'replaced')
  if earlier.flow then Consequences.end_flow(earlier) end
  if not was_live then earlier.watched = nil end
  job.extra = Fields.copy_inherited(earlier, {})
  job.token = earlier.oldRun and job.token or ''
  job.attempt, job.startedAt, job.finishedAt, job.expiresAt = 1, nil, nil, nil
  Record.write(job, 'outcome', '')
end

return Replacing
