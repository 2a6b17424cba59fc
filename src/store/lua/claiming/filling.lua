-- Fills a claim from a list of lanes, which take turns: the highest priority first, and among equals
-- the lane served longest ago, so that no task's backlog starves another.
local Db = require('base/db')
local Index = require('index/index')
local JobKeys = require('jobs/job_keys')
local Lanes = require('lanes/lanes')
local Members = require('jobs/members')
local Parts = require('base/parts')
local Prefetch = require('claiming/prefetch')

-- The turns of lanes that a claim has served begin here, behind all that claiming/candidates gives out.
local Filling = { FIRST_TURN = 1e6 }

-- Bounds the entries looked at and not started: blocked, dropped, stale or sent for screening.
local MAX_PASSED = 250
-- Bounds the records written for the jobs that start: each job's, and its buckets'.
local MAX_RECORDS = 200

function Filling.is_spent(claim)
  return claim.bytes <= 0 or claim.passed >= MAX_PASSED or claim.records >= MAX_RECORDS
end

-- How many of the lane's jobs the worker has the subrequests and the connections for.
local function affordable(claim, offer)
  local jobs = claim.subrequests / offer.subrequests
  if claim.connections and offer.connections > 0 then jobs = math.min(jobs, claim.connections / offer.connections) end
  return math.floor(jobs)
end

-- The records that each of the lane's jobs takes to start.
local function weight_of(lane)
  return 1 + #(lane.offer.limits or {})
end

-- A claim that takes two calls anyway leaves its larger part to the second, which has no endings to
-- record. Returns how many records this call goes without.
local function left_to_next_call(lane, slots, ended)
  local needed = slots * weight_of(lane)
  if needed <= MAX_RECORDS then return 0 end
  return math.max(math.min(ended, 2 * MAX_RECORDS - needed, MAX_RECORDS / 2), 0)
end

-- Removes the lanes that are done from `lanes`, and returns the one to serve and its first entry.
-- A lane's `rank` is a bound until its first entry has been read.
local function next_lane(lanes, wanted)
  while lanes[1] do
    local best, at = lanes[1], 1
    for i = 2, #lanes do
      local lane = lanes[i]
      if lane.rank < best.rank or (lane.rank == best.rank and lane.turn < best.turn) then
        best = lane
        at = i
      end
    end
    local entry = not best.done and Parts.enter('claim', best.task) and Index.first(best.index, math.ceil(wanted / #lanes))
    local rank = entry and Lanes.rank(entry.score) + best.behind
    if rank == best.rank then return best, entry end
    if rank then best.rank = rank else table.remove(lanes, at) end
  end
  return nil
end

-- Starts up to `most` plain jobs from the front of the lane. Returns how many.
local function start_plain(claim, lane, entry, most, slots, fetch)
  if not lane.is_plain or lane.screening then return 0 end
  local _, key, kind = Members.parse(entry.member)
  most = math.min(most, affordable(claim, lane.offer))
  if most < 1 or kind ~= Members.JOB then return 0 end
  if not Db.is_loaded(JobKeys.PREFIX .. key) then fetch(lane) end
  local entries = most > 1 and Index.peek(lane.index, most) or { entry }
  local count = require('transitions/plain').start(claim, lane, entries, slots)
  lane.is_plain = count > 0
  return count
end

local function spend(claim, lane, count)
  claim.count, claim.records = claim.count + count, claim.records + count
  claim.subrequests, claim.turn = claim.subrequests - count * lane.offer.subrequests, claim.turn + 1
  claim.connections = claim.connections and claim.connections - count * lane.offer.connections
  if lane.turn < Filling.FIRST_TURN then claim.served[#claim.served + 1] = lane end
  lane.turn = claim.turn
end

-- Starts a job for each of `slots` and, if `may_claim_ahead`, those that the worker may hold ready.
function Filling.fill(claim, lanes, slots, may_claim_ahead)
  if not lanes[1] then return end
  local Ahead = may_claim_ahead and claim.request.ahead and require('claiming/ahead')
  local ahead = Ahead and Ahead.spare_jobs(claim, lanes) or 0
  claim.records = claim.records + left_to_next_call(lanes[1], slots, claim.ended)
  local function fetch(lane)
    local room = math.ceil((MAX_RECORDS - claim.records) / (lanes[2] and 1 or weight_of(lane)))
    Prefetch.entries(lanes, lane.screening and MAX_PASSED - claim.passed or math.min(slots + ahead, room) + claim.passed)
    Parts.enter('claim', lane.task)
  end
  while slots + ahead > 0 and not Filling.is_spent(claim) do
    local wanted = math.min(slots + ahead, MAX_RECORDS - claim.records)
    local lane, entry = next_lane(lanes, wanted)
    local may_wait = lane and ahead > 0 and Ahead.may_wait(claim, lane)
    -- A lane whose turn it is and whose jobs may not wait is not passed over: it gets the next free slot.
    if not lane or (slots <= 0 and not may_wait) then return end
    if claim.unseen and math.floor(lane.rank) > claim.unseen then return end
    local most = (lanes[2] or claim.unseen) and 1 or may_wait and wanted or math.min(wanted, slots)
    local count = start_plain(claim, lane, entry, most, slots, fetch)
    if count == 0 then
      local Admission = require('claiming/admission')
      local job = Admission.job_at(lane, entry, fetch)
      if job and slots <= 0 and not Ahead.may_job_wait(job) then return end
      if job and Admission.try(claim, lane, job, affordable(claim, lane.offer) > 0, slots <= 0) then count = 1 end
    end
    if count == 0 then
      claim.passed = claim.passed + 1
    else
      ahead = ahead - math.max(count - slots, 0)
      slots = math.max(slots - count, 0)
      spend(claim, lane, count)
    end
  end
end

return Filling
