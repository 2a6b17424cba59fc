-- Gives a job another pass, because one of its steps was called after it had parked. Later passes then
-- `stay` that long before they park, so it is woken only if this is much longer than they did.
--   in   key, flow, stay
local Call = require('base/call')
local Flows = require('flows/flows')
local Jobs = require('jobs/jobs')
local Parking = require('transitions/parking')

return function(input)
  local job = Jobs.get(input.key)
  local flow = job and Jobs.is_live(job) and Flows.of(job)
  if not flow or job.extra.flow ~= input.flow or input.stay < (flow.stay or 0) * 1.5 then return {}, true end
  flow.stay = input.stay
  -- Word that it has parked may still be on its way.
  if job.state == 'running' then flow.wakeAtOnce = true end
  Parking.wake({ { id = input.flow, flow = flow, at = Call.now } })
  return {}
end
