-- Gives a live job another schedule. An occurrence that is under way, or owed, runs as it is, and the
-- next follows the new schedule. One that is still to come is moved.
local Call = require('base/call')
local Jobs = require('jobs/jobs')
local Placing = require('transitions/placing')

-- `wanted` is { schedule, every }, and `source` becomes the job's `scheduleFrom`.
return function(job, wanted, source)
  local extra = job.extra
  Jobs.edit(job)
  extra.schedule, extra.scheduleFrom = wanted.schedule, source
  -- A run works out the next slot from the schedule that it was given.
  if job.state == 'running' then extra.rescheduled = true end
  if job.state ~= 'scheduled' or job.attempt > 1 or extra.resumed or extra.begun then return end
  Placing.withdraw(job)
  Placing.set_time(job, wanted.every and math.min(job.runAt, Call.now + wanted.every) or Call.now)
  extra.slot, extra.unplanned = job.runAt, not wanted.every or nil
  Placing.place(job)
end
