-- Gives recurring jobs the times that a client has worked out. A plan names the occurrence and
-- the schedule it is for, so a repeat or a stale one changes nothing.
--   in   plans: { key, id, schedule, at, every }, without `at` when the schedule has no next time
--   out  unplanned
local Fields = require('jobs/fields.generated')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Meta = require('queue/meta')
local Placing = require('transitions/placing')
local Planning = require('transitions/planning')

return function(input)
  for _, plan in ipairs(input.plans) do
    local job = Jobs.get(plan.key)
    if job and job.id == plan.id and job.extra.schedule == plan.schedule and Planning.is_awaited(job) then
      Placing.withdraw(job)
      if plan.at then
        if plan.every and Meta.data.setBacks then plan.at = require('queue/set_backs').next_slot(plan.at, plan.every) end
        Fields.clear(job.extra, 'plan')
        job.extra.slot = plan.at
        Placing.set_time(job, plan.at, not plan.every)
        Placing.place(job)
      else
        job.extra.reason = 'schedule-ended'
        Lifecycle.finish(job, 'cancelled')
      end
    end
  end
  return { unplanned = Planning.requests() }
end
