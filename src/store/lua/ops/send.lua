-- Puts a message in a job's mailbox, and wakes the job if it is parked for one of that name.
--   in   key, message ({ name, data, id }), kick
--   out  outcome: 'sent', 'duplicate', 'no-job' or 'full'; kickAfter
local Call = require('base/call')
local Db = require('base/db')
local Flows = require('flows/flows')
local Jobs = require('jobs/jobs')
local Kicks = require('upkeep/kicks')
local Mailbox = require('flows/mailbox')
local Parking = require('transitions/parking')

return function(input)
  local job = Jobs.get(input.key)
  if not job or not Jobs.is_live(job) then return { outcome = 'no-job' } end
  Db.want(Db.prefix .. Mailbox.name(job.extra.flow or job.id))
  local flow, id = Flows.of(job)
  if not flow then return { outcome = 'no-job' } end
  local outcome = Mailbox.put(id, flow, input.message)
  if outcome ~= 'sent' then return { outcome = outcome }, true end
  if flow.listening and flow.listening[input.message.name] then
    Parking.wake({ { id = id, flow = flow, at = Call.now } })
  end
  return { outcome = outcome, kickAfter = Kicks.grant(input.kick) }
end
