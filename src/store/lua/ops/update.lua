-- Changes what is given of a waiting job.
--   in   key; delay or at, or promote; priority; recurrence ({ schedule, every }), which a running job takes too; kick;
--        with `submission` ({ args, group, limitsVersion, rollOut, verdict }): task and strikeRevision
--   out  updated, kickAfter, unplanned; or, with nothing done: refused, or again, perhaps with strikes to judge by or
--        jobs to plan first
local Arguments = require('jobs/arguments')
local Call = require('base/call')
local Fields = require('jobs/fields.generated')
local Jobs = require('jobs/jobs')
local Kicks = require('upkeep/kicks')
local Meta = require('queue/meta')
local Parking = require('transitions/parking')
local Placing = require('transitions/placing')
local Planning = require('transitions/planning')
local Strikes = require('queue/strikes')
local Submit = require('transitions/submit')

return function(input)
  local job, submission = Jobs.get(input.key), input.submission
  if not job or not Jobs.is_live(job) or job.extra.undoOf then return { updated = false } end
  -- New arguments could take it out of a cancellation that has yet to reach it.
  if Meta.data.cancelAt and require('transitions/cancelling').catch(job) then return { updated = false } end
  if input.recurrence and (job.extra.parent or job.extra.scheduleFrom == 'automatic') then
    return { refused = job.extra.parent and 'child' or 'automatic' }, true
  end
  if job.state == 'running' then
    if not input.recurrence or submission or input.priority then return { updated = false } end
    require('transitions/rescheduling')(job, input.recurrence, 'add')
    return { updated = true }
  end
  local extra, is_moved = job.extra, input.promote or input.at or input.delay
  if is_moved and Planning.is_awaited(job) then return { unplanned = Planning.requests(), again = true }, true end
  if is_moved and extra.unplanned then return { updated = false } end
  if input.promote and job.state == 'queued' then return { updated = false } end
  if is_moved and extra.parked and not (input.promote and Parking.hurry(job)) then return { updated = false } end
  if submission and job.task ~= input.task then return { again = true }, true end
  if submission and Strikes.need_judging(job.task) then
    if input.strikeRevision ~= Strikes.revision() then return { strikes = Strikes.describe(), again = true }, true end
    if submission.verdict and submission.verdict.drop and not extra.schedule then return { updated = false } end
  end

  local held_by = not submission and extra.heldBy or nil
  Placing.withdraw(job)
  if submission then Arguments.change(job, submission) end
  -- It leaves its burst, whose next add would undo the change.
  if extra.debounced and (submission or is_moved) then extra.debounced, extra.direct = nil, true end
  job.priority = input.priority or job.priority
  if is_moved then
    Placing.set_time(job, Submit.due_time(input), input.at)
  end
  if is_moved and not extra.parked then
    Fields.clear(extra, 'move')
    extra.moved = extra.schedule and true
  end
  extra.heldBy = job.runAt <= Call.now and held_by or nil
  Submit.admit(job, submission and Strikes.need_judging(job.task) and (submission.verdict or {}) or nil)
  if input.recurrence then require('transitions/rescheduling')(job, input.recurrence, 'add') end
  return { updated = true, kickAfter = Kicks.grant(input.kick), unplanned = input.recurrence and Planning.requests() }
end
