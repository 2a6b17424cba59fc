-- Cancels jobs. Of a schedule that starts by itself, only this occurrence is cancelled.
--   in   keys; with none, it goes on with what earlier calls have left to upkeep, such as their descendants
--        kick, for the parents that it wakes
--   out  missed: the positions of the keys that had no job waiting or running; unplanned; kickAfter;
--        again: there is more of that
local Call = require('base/call')
local Groups = require('lanes/groups')
local Jobs = require('jobs/jobs')
local Kicks = require('upkeep/kicks')
local Lifecycle = require('transitions/lifecycle')
local Planning = require('transitions/planning')

local UPKEEP = 100

return function(input)
  local jobs, missed = {}, {}
  for _, key in ipairs(input.keys) do jobs[#jobs + 1] = Jobs.get(key) end
  Groups.fetch(jobs)
  for position, key in ipairs(input.keys) do
    local job = Jobs.get(key)
    if job and Jobs.is_live(job) then Lifecycle.cancel(job, 'cancelled') else missed[#missed + 1] = position - 1 end
  end
  if not input.keys[1] then require('upkeep/upkeep').run(UPKEEP) end
  local reply = { missed = missed }
  if Call.consequences or not input.keys[1] then
    local Family = require('transitions/family')
    Family.apply()
    reply.again = Family.has_chores or not input.keys[1] and require('upkeep/due').has_upkeep() or nil
    reply.kickAfter = Kicks.grant(input.kick)
  end
  reply.unplanned = Planning.requests()
  return reply
end
