-- Makes a batch of the first jobs of a group, or has the group wait until it has enough.
local Call = require('base/call')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local Meta = require('queue/meta')
local Offers = require('tasks/offers')
local Record = require('jobs/record')

local Batches = {}

local MAX_BYTES = 1048576

-- The largest batch that the job may be in. After each loss it is smaller, and the last is of one.
local function most_for(job, offer)
  local most, losses = job.extra.batchMax or offer.batch.max, Jobs.losses_of(job)
  if not losses then return most end
  local left = math.max(offer.redeliveries - losses, 0) / math.max(offer.redeliveries, 1)
  return math.min(most, math.max(math.floor(offer.batch.max ^ left), 1))
end

local function may_join(job, lane)
  return job.state == 'queued' and not Offers.needs_screening(lane.offer, job, lane.revision)
    and not (Meta.data.cancelAt and require('transitions/cancelling').walk_for(job))
    and (Jobs.expiry_of(job, lane.offer.expiresIn) or math.huge) > Call.now
end

-- The jobs that start along with `first`, or nil if the group now waits.
function Batches.gather(lane, first)
  local offer, values = lane.offer, first.extra.group
  local most, bytes, oldest = most_for(first, offer), Record.size(first, 'args'), first.runAt
  local others, is_closed = {}, most < offer.batch.max or first.attempt > 1 or Jobs.losses_of(first) ~= nil
  for _, job in ipairs(Jobs.of_entries(Index.peek(Groups.index(Groups.name(lane.name, values)), most))) do
    if job ~= first then
      most, bytes = math.min(most, most_for(job, offer)), bytes + Record.size(job, 'args')
      if #others + 2 > most or bytes > MAX_BYTES or not may_join(job, lane) then
        is_closed = true
        break
      end
      others[#others + 1] = job
      oldest = math.min(oldest, job.runAt)
    end
  end
  local short = most - #others - 1
  -- The clock may have been set back since the group began to wait.
  if is_closed or first.extra.dueAt and first.extra.dueAt > Call.now or short <= 0
    or oldest + offer.batch.wait <= Call.now then return others end
  Groups.await_more(lane.name, values, short, oldest + offer.batch.wait)
  return nil
end

return Batches
