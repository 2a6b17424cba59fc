-- A worker's one call: records its runs' endings, renews its lease, stores progress, and claims.
--   in   worker, lease, kicked, chunks (see transitions/streaming),
--        completed (see transitions/plain), steps (see transitions/steps),
--        endings, progress, screened, spends (see limits/costs), backOffs (see limits/back_offs),
--        declared (see tasks/declarations), claim, unstartedFrom and refused (see workers/workers),
--        leave: it holds nothing, and leaves 'now', or if it is 'idle' with nothing to do,
--        stay: a timer that is due within this time counts as something to do
--   out  token, saved, started, discarded, aborted, replaced, unscreened, strikes, unplanned, ready, nextAt,
--        rules, needs (tasks whose offers are missing), buckets (that its endings will need), alone, again, left,
--        hasReader (of a job that sent chunks);
--        or lapsed, when its jobs have gone to others;
--        or, with nothing done, held (key, token, key...), when Redis has lost one of its exchanges
local Call = require('base/call')
local Directory = require('lanes/directory')
local Due = require('upkeep/due')
local Indexes = require('queue/indexes')
local Meta = require('queue/meta')
local Parts = require('base/parts')
local Ready = require('queries/ready')
local Runs = require('workers/runs')
local Strikes = require('queue/strikes')
local Text = require('base/text')
local Unsaved = require('base/unsaved')
local Workers = require('workers/workers')

local UPKEEP = 250
-- Sweeping is the tick's job. Workers help only when it is this far behind, or never comes.
local SWEEP_OVERDUE = 120000
-- For more runs than this, one more read is a small part of what their endings cost.
local MAX_RUNS_FOR_BUCKETS = 16

local function join(input)
  if Call.stage then require('queue/stage').enter() end
  if input.kicked then Meta.data.kickExpectedUntil = nil end
  if input.declared then require('tasks/declarations').declare(input.declared) end
  if not Meta.data.isDeployed then Meta.data.isDeployed = true end
  return Workers.join(input.worker, { startedAt = Call.now, kicked = input.kicked, sequence = 0 })
end

local function renew(worker, lease)
  worker.leaseUntil = Call.now + (Call.lag or 0) + lease
end

-- After a failover the worker's request may build on what the store has never seen. So none of it is
-- done, and the worker is told what the store thinks it holds.
local function disagree(worker, runs)
  local held = {}
  for key in pairs(runs) do
    local size = #held
    held[size + 1], held[size + 2] = key, Runs.get(runs, key).token
  end
  local is_old = Call.sequence <= (worker.sequence or 0)
  worker.sequence = Call.sequence
  return { held = held }, is_old
end

local function record(input, reply, worker, runs)
  local endings = input.endings or {}
  if input.spends then require('limits/costs').settle(input.spends, runs) end
  if input.backOffs then require('limits/back_offs').begin(input.backOffs) end
  if input.chunks then reply.hasReader = require('transitions/streaming').write(input.chunks) end
  if input.steps then reply.saved = require('transitions/steps').save(input.steps) end
  if input.completed then require('transitions/plain').complete(runs, input.completed, endings) end
  if endings[1] then reply.discarded = require('transitions/endings').apply(runs, endings) end
  if input.progress then require('transitions/progress').store(input.progress) end
  if input.screened then require('transitions/screening').apply(input.screened) end
  if worker.hasAborts then reply.aborted, reply.replaced = require('transitions/progress').take_aborts(worker, runs) end
  if input.leave and next(runs) then
    require('transitions/endings').apply(runs, require('transitions/losses').endings_of(worker, runs, UPKEEP))
  end
  if Call.consequences then require('transitions/family').apply() end
  return #endings
end

-- Returns the jobs that must be screened before they can start.
local function start_jobs(reply, request, worker, runs, ended)
  local claim = require('claiming/claim')(request, worker, runs, reply.token, ended)
  -- What the call does from here on follows from the claim, so a fault in it is the claim's.
  Parts.enter('claim')
  if claim.decoded[1] then require('queries/deliveries').write(claim.started, claim.decoded, claim.places) end
  if claim.alone then worker.alone, reply.alone = true, true end
  reply.started, reply.again = claim.started, claim.cut_short or nil
  return claim.unscreened
end

local function claim_into(reply, request, worker, runs, ended)
  local allowance = UPKEEP
  if Due.has_upkeep() then allowance = select(2, require('upkeep/upkeep').run(UPKEEP)) end
  if Due.has_sweep(Call.now - SWEEP_OVERDUE) then require('upkeep/sweep').run(allowance, Call.now - SWEEP_OVERDUE) end
  if worker.draining then worker.draining = nil end
  Unsaved.save('lanes')
  local may_start = not Meta.data.paused and not Directory.is_empty() and Parts.enter('claim')
  if not may_start and not Meta.data.unscreened then return end

  local Offers = require('tasks/offers')
  Offers.use(request.catalogue)
  local unscreened = may_start and start_jobs(reply, request, worker, runs, ended) or {}
  if Meta.data.unscreened and not unscreened[1] then
    local has_more
    unscreened, has_more = require('jobs/unscreened').find(Offers.version_of)
    reply.again = reply.again or has_more or nil
  end
  if Offers.missing then reply.needs, reply.again = Text.sorted_keys(Offers.missing), true end
  if unscreened[1] then
    reply.unscreened, reply.strikes = require('queries/deliveries').write({}, unscreened), Strikes.describe()
    reply.again = true
  end
end

local function describe_runs(reply, worker, runs)
  local running, buckets = 0, {}
  for _, run in pairs(runs) do
    running = running + 1
    local holds = running <= MAX_RUNS_FOR_BUCKETS and not Runs.is_plain(run) and run.holds
    for i = 1, holds and #holds or 0 do buckets[#buckets + 1] = holds[i] end
  end
  worker.running, reply.buckets = running, running <= MAX_RUNS_FOR_BUCKETS and buckets[1] and buckets or nil
end

-- Nobody else knows of the work that a kicked or departing worker leaves.
local function note_untended(ready)
  local Lanes = require('lanes/lanes')
  Lanes.fetch(ready)
  for _, lane in ipairs(ready) do
    if not Lanes.header(lane).unknown then Lanes.note_readied(lane, 1) end
  end
end

return function(input)
  local id = input.worker
  if not Workers.all()[id] and Call.sequence > 1 then return { lapsed = true }, true end
  if input.refused then Workers.note_refused(input.refused) end
  local worker, runs = Workers.all()[id] or join(input), Runs.of(id)
  Call.worker = id
  renew(worker, input.lease)
  if worker.sequence ~= Call.sequence - 1 then return disagree(worker, runs) end
  worker.sequence, worker.unstartedFrom, worker.wasRefused = Call.sequence, input.unstartedFrom, nil

  local reply = { token = Runs.token(id, Call.sequence) }
  local ended = record(input, reply, worker, runs)
  -- Runs that it could not give up in this call are left to the recovery of lapsed workers.
  local is_abandoning = input.leave and next(runs) ~= nil
  if worker.alone and (not next(runs) or (input.claim and input.claim.isLent)) then worker.alone = nil end
  local may_claim = input.claim and not is_abandoning
    and not (Call.stage == 'preview' and require('queue/stage').is_intruder())
  if may_claim and not worker.alone then claim_into(reply, input.claim, worker, runs, ended) end

  if Call.consequences then
    require('transitions/family').apply()
    reply.again = may_claim and true or nil
  end
  Unsaved.save('buckets', 'lanes')
  reply.unplanned = Indexes.lowest('unplanned') and require('transitions/planning').requests()
  -- The call may have begun on an estimate of the time, and have learnt since that it is much later.
  renew(worker, input.lease)
  reply.ready, reply.nextAt = Ready.lanes(), Due.next_look()
  reply.rules = Meta.data.paused and 'paused' or next(Strikes.rules()) and Strikes.revision() or nil
  if Meta.data.backOffs then reply.rules = (reply.rules or '') .. require('limits/back_offs').revision() end
  if may_claim and reply.nextAt and reply.nextAt <= Call.now then reply.again = true end
  describe_runs(reply, worker, runs)
  if input.kicked and (input.stay or Meta.data.stayer) then
    local has_room = may_claim and #(reply.started or {}) < input.claim.slots * require('queries/deliveries').ITEMS
    if require('upkeep/staying').is_relieved(input, reply.nextAt, has_room) then reply.nextAt = nil end
  end
  local is_wanted = reply.again or (may_claim and input.stay and reply.nextAt and reply.nextAt <= Call.now + input.stay)
  if is_abandoning then
    reply.left, worker.leaseUntil = true, Call.now
  elseif worker.running == 0 and (input.leave == 'now' or (input.leave == 'idle' and not is_wanted)) then
    reply.left = true
    Workers.leave(id)
  end
  local may_be_heard = Meta.data.linger or Call.wakes
  if may_be_heard and reply.ready[1] and (reply.left or input.kicked) then note_untended(reply.ready) end
  return reply
end
