-- A worker's one call: settles its finished runs, renews its lease, stores progress, and claims.
--   in   worker, lease, kicked, endings, progress, screened, claim,
--        leave: 'now' gives up whatever it still holds; 'idle' leaves if there is nothing to do,
--        stay: a timer that is due within this time counts as something to do
--   out  token, started, discarded, aborted, crashed, unscreened, strikes, unplanned, ready, nextAt,
--        alone, again, left; or lapsed, when its jobs have gone to others
local Buckets = require('lib/buckets')
local Call = require('lib/call')
local Jobs = require('lib/jobs')
local Lanes = require('lib/lanes')
local Meta = require('lib/meta')
local Planning = require('lib/planning')
local Receipts = require('lib/receipts')
local Screening = require('lib/screening')
local Settle = require('lib/settle')
local Strikes = require('lib/strikes')
local Sweep = require('lib/sweep')
local Text = require('lib/text')
local Upkeep = require('lib/upkeep')
local Views = require('lib/views')
local Wake = require('lib/wake')
local Workers = require('lib/workers')
local claim_jobs = require('lib/claim')

local UPKEEP = 250
-- Sweeping is the tick's job. Workers help only when it is this far behind, or never comes.
local SWEEP_OVERDUE = 120000

local function store_progress(reports)
  for _, report in ipairs(reports) do
    local job = Jobs.get(report.key)
    if job and job.state == 'running' and job.token == report.token then
      Jobs.edit(job)
      job.extra.progress = report.progress
    end
  end
end

local function aborted_keys(worker, runs)
  if not worker.hasAborts then return nil end
  worker.hasAborts = nil
  local keys, aborted = Text.sorted_keys(runs), {}
  Jobs.fetch(keys)
  for _, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and job.extra.aborted then aborted[#aborted + 1] = key end
  end
  return aborted
end

local function claim_into(reply, request, worker, runs)
  local _, allowance = Upkeep.run(UPKEEP)
  Sweep.run(allowance, Call.now - SWEEP_OVERDUE)
  local claim = claim_jobs(request, worker, runs, reply.token)
  worker.alone = claim.alone or nil
  reply.started, reply.alone, reply.again = Views.deliveries(claim.started), worker.alone, claim.cut_short
  if claim.unscreened[1] then
    reply.unscreened, reply.strikes, reply.again = Views.deliveries(claim.unscreened), Strikes.describe(), true
  end
end

return function(input)
  local id, workers = input.worker, Meta.data.workers
  if not workers[id] and Call.sequence > 1 then return { lapsed = true }, true end
  local worker = workers[id] or { startedAt = Call.now, kicked = input.kicked }
  workers[id], worker.leaseUntil = worker, Call.now + input.lease
  Receipts.make_lasting()
  if input.kicked and Call.sequence == 1 then Wake.kick_arrived() end

  local runs = Workers.runs(id)
  local reply = { token = id .. '.' .. Text.digits[Call.sequence], discarded = Settle.apply(runs, input.endings) }
  store_progress(input.progress)
  Screening.apply(input.screened)
  reply.aborted = aborted_keys(worker, runs)
  if input.leave == 'now' then Settle.abandon(runs, UPKEEP) end
  if not next(runs) then worker.alone = nil end
  if input.claim and not worker.alone then claim_into(reply, input.claim, worker, runs) end

  Buckets.settle()
  reply.crashed = Settle.crashed
  reply.unplanned, reply.ready, reply.nextAt = Planning.requests(), Views.ready(), Upkeep.next_at()
  if input.claim and reply.nextAt and reply.nextAt <= Call.now then reply.again = true end
  worker.running = 0
  for _ in pairs(runs) do worker.running = worker.running + 1 end
  local is_wanted = reply.again or (input.stay and reply.nextAt and reply.nextAt <= Call.now + input.stay)
  if worker.running == 0 and (input.leave == 'now' or (input.leave == 'idle' and not is_wanted)) then
    reply.left = true
    Workers.leave(id)
  end
  -- Nobody else knows of the work that a kicked or departing worker leaves.
  if reply.left or input.kicked then
    for _, lane in ipairs(reply.ready) do
      if not Meta.data.lanes[lane].unknown then Lanes.readied[lane] = 1 end
    end
  end
  return reply
end
