-- Claims for a worker while there are suspects (see transitions/losses), which must not stop the queue.
--
-- A worker holds one suspect at a time, beside other jobs, so a crash points to that one. Only a
-- suspect's last delivery needs a worker with no other job, and such a worker is `alone`. A busy worker
-- would never be free for that, so it is `draining`: it claims nothing until it is. At most half of the
-- workers do either, and one that `wasAlone` serves the other jobs once before it does so again.
local Call = require('base/call')
local Filling = require('claiming/filling')
local Runs = require('workers/runs')
local Workers = require('workers/workers')

local Suspects = {}

local SHORT_DRAIN = 60000

local function holds(runs, is_wanted)
  for key in pairs(runs) do
    if is_wanted(Runs.get(runs, key)) then return true end
  end
  return false
end

local function is_suspect(run)
  return run.isSuspect
end

-- It would die of a crash that a suspect caused.
local function has_no_redelivery(run)
  return run.redeliveries == 0
end

-- The `lanes` that the worker may claim from. Beside a suspect, it leaves out those that have no
-- redeliveries. While any worker drains, it leaves out those that would take a slot of a suspect's limit.
local function usable(worker, suspects, lanes)
  local wanted, rest = {}, {}
  for _, lane in ipairs(Workers.count('draining') > 0 and suspects or {}) do
    for _, limit in ipairs(lane.offer.limits or {}) do wanted[limit.name] = true end
  end
  for _, lane in ipairs(lanes) do
    local yields = worker.hasSuspect and has_no_redelivery(lane.offer) or false
    for _, limit in ipairs(lane.offer.limits or {}) do yields = yields or wanted[limit.name] or false end
    if not yields then rest[#rest + 1] = lane end
  end
  return rest
end

-- For claiming/candidates.
function Suspects.filter_for(worker, runs)
  worker.hasSuspect = holds(runs, is_suspect) or nil
  return function(suspects, lanes) return usable(worker, suspects, lanes) end
end

local function best_rank(lanes)
  local best = math.huge
  for _, lane in ipairs(lanes) do best = math.min(best, math.floor(lane.rank)) end
  return best
end

-- Draining idles a worker's slots for up to `horizon`, so a long drain must have been long awaited.
local function is_worth_draining(suspects, horizon)
  for _, lane in ipairs(suspects) do
    if horizon <= math.max(SHORT_DRAIN, Call.now - (lane.header.since or Call.now)) then return true end
  end
  return false
end

-- Starts one suspect if it can. Returns whether one was left for want of an emptier worker.
local function take_one(claim, worker, suspects, may_be_alone)
  local lanes, is_wanting = {}, false
  for i, lane in ipairs(suspects) do lanes[i], lane.done = lane, nil end
  local may_share = not holds(claim.runs, has_no_redelivery)
  -- See claiming/admission.
  function claim.may_start_suspect(job, offer)
    local is_last = job.extra.crashes >= offer.redeliveries
    local may_start = is_last and may_be_alone or not is_last and may_share
    is_wanting = is_wanting or not may_start
    if may_start then worker.hasSuspect, claim.alone = true, is_last end
    return may_start
  end
  Filling.fill(claim, lanes, math.min(claim.request.slots - claim.count, 1), false)
  return is_wanting
end

function Suspects.claim(claim, worker, suspects, shared)
  local is_idle, slots = next(claim.runs) == nil, claim.request.slots
  local is_others_turn = worker.wasAlone and shared[1]
  local goes_first = suspects[1] and best_rank(suspects) <= best_rank(shared)
  if goes_first and not worker.hasSuspect then
    local draining, all = Workers.count('draining')
    local may_isolate = not is_others_turn and (draining + Workers.count('alone')) * 2 < all
    local is_wanting = take_one(claim, worker, suspects, is_idle and may_isolate)
    worker.draining = is_wanting and may_isolate and is_worth_draining(suspects, claim.request.horizon) or nil
  end
  if not claim.alone and not worker.draining then
    -- Jobs that are claimed ahead would take every slot that comes free.
    Filling.fill(claim, usable(worker, suspects, shared), slots - claim.count, worker.hasSuspect or not goes_first)
    local may_take = not worker.hasSuspect and not claim.unscreened[1]
    if may_take then take_one(claim, worker, suspects, is_idle and claim.count == 0) end
  end
  worker.wasAlone = claim.alone or nil
end

return Suspects
