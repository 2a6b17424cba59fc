-- Does one stretch of cancelling or erasing the jobs with a tag, or of erasing a job and its descendants.
--   in   tag or key, erases, continues (an earlier call has begun it), kick
--   out  jobs, letters, undos (how many since the last reply), again, hasChores, kickAfter, unplanned
local Cancelling = require('transitions/cancelling')
local Family = require('transitions/family')
local Ids = require('queue/ids')
local Kicks = require('upkeep/kicks')
local Meta = require('queue/meta')
local Planning = require('transitions/planning')
local backfill_letters = require('upkeep/letter_backfill')

local ALLOWANCE, BACKFILL = 240, 500

return function(input)
  -- The letters of format 1 cannot be found by their keys until they have been indexed.
  if input.key and Meta.data.backfill then
    backfill_letters(BACKFILL)
    return { jobs = 0, letters = 0, undos = 0, isEarly = true }
  end
  local walk = not input.continues and Cancelling.begin(input, Ids.next_number()) or nil
  local reply = Cancelling.advance(input, walk, ALLOWANCE, true)
  reply.kickAfter = Kicks.grant(input.kick)
  reply.hasChores, reply.unplanned = Family.has_chores, Planning.requests()
  return reply
end
