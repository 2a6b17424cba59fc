-- Applies a client's verdicts on waiting jobs. A repeat finds them already held or dropped.
--   in   revision, verdicts; declared (see tasks/declarations);
--        versions (by task, of its traits), to be given the jobs that have yet to be screened
--   out  unplanned, unscreened, strikes, again
local Call = require('base/call')
local Meta = require('queue/meta')
local Planning = require('transitions/planning')
local Screening = require('transitions/screening')
local Strikes = require('queue/strikes')

return function(input)
  if input.declared then require('tasks/declarations').declare(input.declared) end
  Screening.apply(input)
  if Call.consequences then require('transitions/family').apply() end
  local reply = { unplanned = Planning.requests() }
  if not input.versions then return reply end
  if Meta.data.rescreening then require('upkeep/rescreening')(400) end
  local jobs, has_more = require('jobs/unscreened').find(function(task) return input.versions[task] end)
  reply.unscreened, reply.strikes = require('queries/deliveries').write({}, jobs), Strikes.describe()
  reply.again = (has_more or Meta.data.rescreening) and true or nil
  return reply
end
