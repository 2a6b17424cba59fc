-- Starts as many jobs as a worker asks for and their limits allow.
--
-- The request is { slots, subrequests, bytes, horizon, offers, fallback, partial }, and an offer is
-- { limits, limitsVersion, redeliveries, subrequests }.
local Buckets = require('lib/buckets')
local Call = require('lib/call')
local Db = require('lib/db')
local Docs = require('lib/docs')
local Jobs = require('lib/jobs')
local Lanes = require('lib/lanes')
local Lifecycle = require('lib/lifecycle')
local Limits = require('lib/limits')
local Line = require('lib/line')
local Record = require('lib/record')
local Screening = require('lib/screening')
local Stats = require('lib/stats')
local Turns = require('lib/turns')
local read_ahead = require('lib/read_ahead')

-- Bounds the entries looked at and not started: blocked, dropped, stale or sent for screening.
local MAX_PASSED = 250
-- Bounds the records written for the jobs that start: each job's, and its buckets'.
local MAX_RECORDS = 200

local function start(claim, lane, job, limits)
  local run = { token = claim.token, redeliveries = lane.offer.redeliveries }
  if limits[1] then Limits.spend(limits, job, run) end
  claim.runs[job.key] = run
  Jobs.edit(job)
  job.state, job.token, job.startedAt, job.finishedAt = 'running', claim.token, Call.now, nil
  if job.extra.progress then job.extra.progress = nil end
  if job.outcome ~= '' then Record.write(job, 'outcome', '') end
  Stats.add(job.task, 'started', 1)
  Stats.observe(job.task, 'lateness', Call.now - job.runAt)
  Turns.served(lane)
  claim.slots, claim.subrequests = claim.slots - 1, claim.subrequests - lane.offer.subrequests
  claim.records = claim.records + 1 + #limits
  claim.started[#claim.started + 1] = job
end

-- The job behind a lane's entry, or nil after clearing away an entry that is stale.
local function job_at(claim, lanes, lane, entry)
  local wanted = lane.screening and MAX_PASSED - claim.passed or math.min(claim.slots, MAX_RECORDS) + claim.passed
  local id, key, kind = Jobs.parse_member(entry.member)
  local line, member, values = lane.line, entry.member, nil
  if kind == '#' then
    values = key
    local name = Lanes.group_name(lane.name, values)
    if not Db.is_loaded(Db.prefix .. name) then read_ahead(lanes, wanted) end
    local group = Docs.read(name)
    if group.marker ~= member then return Line.remove(line, member) end
    line, member = Lanes.group_line(name), group.first
    id, key = Jobs.parse_member(member)
  end
  if not Db.is_loaded(Jobs.redis_key(key)) then read_ahead(lanes, wanted) end

  local job = Jobs.get(key)
  local extra = job and job.id == id and job.state == 'queued' and job.extra
  if extra and extra.group == values and not extra.heldBy and not extra.oldRun and Lanes.name_of(job) == lane.name then
    return job
  end
  Line.remove(line, member)
  if values then Lanes.mark(lane.name, values) end
  return nil
end

-- Deals with the first job of a lane. Returns whether it started.
local function try(claim, lane, entry, job)
  if Screening.is_due(job, lane.offer, lane.judged) then
    Lanes.pull(job)
    lane.screening, claim.bytes = true, claim.bytes - Record.size(job, 'args')
    claim.unscreened[#claim.unscreened + 1] = job
    return false
  end
  -- Nothing overtakes the jobs that are out for screening.
  if lane.screening or claim.subrequests < lane.offer.subrequests then
    lane.done = true
    return false
  end

  local values = job.extra.group
  local limits = values and Limits.resolve(lane.offer.limits, values) or lane.limits
  -- A cooldown cancels a job that other limits would block; a rate limit only one about to start.
  local reason = limits[1] and Limits.is_cooling(limits, job) and 'cooldown'
  if limits[1] and not reason then
    local blocker, keyed = Limits.blocker(limits)
    if blocker then
      Buckets.block(blocker, entry.score, lane.name, keyed and values or nil)
      lane.done = not keyed
      return false
    end
    reason = Limits.is_overflowing(limits) and 'rate-limit'
  end

  if values then Lanes.pull(job) else Line.remove(lane.line, entry.member) end
  if reason then
    Lifecycle.drop(job, reason)
    return false
  end
  claim.bytes = claim.bytes - Record.size(job, 'args')
  start(claim, lane, job, limits)
  return true
end

local function is_spent(claim)
  return claim.bytes <= 0 or claim.passed >= MAX_PASSED or claim.records >= MAX_RECORDS
end

local function claim_from(claim, lanes)
  while claim.slots > 0 and not is_spent(claim) do
    local lane, entry = Turns.next(lanes, claim.slots < MAX_RECORDS and claim.slots or MAX_RECORDS)
    if not lane then return end
    local job = job_at(claim, lanes, lane, entry)
    if not (job and try(claim, lane, entry, job)) then claim.passed = claim.passed + 1 end
  end
end

-- Returns { started, unscreened, alone, cut_short }; the last says that asking again may find more.
return function(request, worker, runs, token)
  local claim = {
    runs = runs, token = token, started = {}, unscreened = {}, passed = 0, records = 0,
    slots = request.slots, subrequests = request.subrequests, bytes = request.bytes,
  }
  for _, lanes in ipairs(Turns.choices(request, worker, next(runs) == nil)) do
    claim.slots = lanes.alone and math.min(request.slots, 1) or request.slots
    claim_from(claim, lanes)
    if claim.started[1] or claim.unscreened[1] then
      claim.alone = lanes.alone and claim.started[1] ~= nil
      break
    end
  end
  for _, job in ipairs(claim.unscreened) do Lanes.push(job) end
  claim.cut_short = is_spent(claim)
  return claim
end
