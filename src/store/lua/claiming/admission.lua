-- Deals with the first entry of a lane when it is not a plain job: starts it if its limits allow,
-- or else blocks it, drops it or sends it for screening.
local Call = require('base/call')
local Counts = require('tasks/counts')
local Db = require('base/db')
local Deliveries = require('queries/deliveries')
local Documents = require('base/documents')
local Fields = require('jobs/fields.generated')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Offers = require('tasks/offers')
local Prefetch = require('claiming/prefetch')
local Record = require('jobs/record')
local Timings = require('tasks/timings')
local Waiting = require('lanes/waiting')

local Admission = {}

local NO_OTHERS = {}

local function load_flow(claim, job)
  local id = job.extra.flow
  claim.bytes = claim.bytes - Prefetch.saved_bytes(id)
  if (require('flows/flows').read(id) or {}).stream then require('transitions/streaming').note_start(job, id) end
  local flow = job.extra.parked and not job.extra.undoOf and require('flows/flows').read(id)
  local ended = flow and next(flow.open) and require('flows/waits').resolve_at_claim(id, flow) or 0
  if ended > 0 then Counts.add(job.task, 'steps', ended) end
end

local function start(claim, lane, job, limits, is_ahead)
  local extra = job.extra
  local run = { token = claim.token, redeliveries = lane.offer.redeliveries }
  if lane.offer.onFailure then run.onFailure = lane.offer.onFailure end
  if is_ahead then run.isAhead = true end
  if lane.suspects then run.isSuspect = true end
  if limits[1] then require('limits/limits').spend(limits, job, run, lane.name) end
  if extra.needs then job.paid_step, run.isForStep = extra.needs.id, true end
  if extra.costs and not extra.resumed then extra.paidAt, extra.spent = Call.now, nil end
  claim.runs[job.key] = run
  Jobs.edit(job)
  job.state, job.token, job.finishedAt = 'running', claim.token, nil
  job.startedAt = extra.parked and job.startedAt or Call.now
  if extra.flow then load_flow(claim, job) end
  if extra.progress and not extra.parked then extra.progress = nil end
  Fields.clear(extra, 'start')
  if job.outcome ~= '' then Record.write(job, 'outcome', '') end
  if not extra.undoOf then Counts.started(job.task, 1) end
  Timings.observe(job.task, 'lateness', Call.now - job.runAt, 1)
  claim.records, claim.bytes = claim.records + #limits, claim.bytes - Record.size(job, 'args')
  if extra.order then claim.records = claim.records + 1 end
  -- Its place among the deliveries is filled once all arguments can be read together.
  claim.decoded[#claim.decoded + 1], claim.places[#claim.places + 1] = job, #claim.started
  for _ = 1, Deliveries.ITEMS do table.insert(claim.started, '') end
end

-- The group marker that a share's marker stands for, or nil after clearing away a stale one.
local function first_of_share(lane, member, value, fetch)
  local Shares = require('lanes/shares')
  local name = Shares.name(lane.name, value)
  if not Db.is_loaded(Db.prefix .. name) then fetch(lane) end
  local first = Index.first(Shares.index(name))
  if first then return Shares.index(name), first.member end
  Index.remove(lane.index, member)
  Shares.mark(lane.name, value)
  return nil
end

-- The job behind a lane's entry, or nil after clearing away an entry that is stale.
-- `fetch` is called before anything that has not been loaded is read.
function Admission.job_at(lane, entry, fetch)
  local id, key, kind = Members.parse(entry.member)
  local index, member, values = lane.index, entry.member, nil
  if kind == Members.SHARE then
    if lane.begun and require('claiming/begun_first')(lane, key) then return nil end
    index, member = first_of_share(lane, member, key, fetch)
    if not index then return nil end
    id, key, kind = Members.parse(member)
  end
  if kind == Members.GROUP then
    values = key
    local name = Groups.name(lane.name, values)
    if not Db.is_loaded(Db.prefix .. name) then fetch(lane) end
    local group = Documents.read(name)
    if group.marker ~= member then return Index.remove(index, member) end
    index = Groups.index(name)
    member = group.first
    id, key = Members.parse(member)
  end
  if not Db.is_loaded(Jobs.redis_key(key)) then fetch(lane) end

  local job = Jobs.get(key)
  local extra = job and job.id == id and job.state == 'queued' and job.extra
  if extra and extra.group == values and not extra.heldBy and not extra.follows and not Jobs.is_behind(job)
    and Lanes.name_of(job) == lane.name then return job end
  Index.remove(index, member)
  if values then Groups.mark(lane.name, values) end
  return nil
end

local function send_for_screening(claim, lane, job)
  Waiting.pull(job)
  lane.screening, claim.bytes = true, claim.bytes - Record.size(job, 'args')
  claim.unscreened[#claim.unscreened + 1] = job
  return false
end

-- Returns whether an ordered job that has not begun may do so. Otherwise it or its lane waits.
local function has_turn(lane, job)
  Prefetch.lines()
  local Unscreened = (Meta.data.unscreened or Meta.data.rescreening) and require('jobs/unscreened')
  local due_at = job.extra.stands and math.max(job.extra.stands.at, job.runAt) or job.runAt
  if Unscreened and Unscreened.may_precede(lane.offer.ordered.scope, due_at) then
    lane.done = true
  elseif require('transitions/ordering').has_turn(job) then
    return true
  else
    Waiting.pull(job)
    require('transitions/placing').place(job)
  end
  return false
end

local function take_turn(lane, job)
  if job.extra.order then require('transitions/ordering').take_turn(job, lane.offer.ordered.blocks) end
end

-- A job that has no group cannot wait in its lane without holding others up. It keeps its turn, and is due later.
local function put_off_line(lane, job, time)
  local Placing = require('transitions/placing')
  Placing.withdraw(job)
  take_turn(lane, job)
  job.extra.dueAt, job.extra.deferred = job.extra.dueAt or job.runAt, 'back-off'
  Placing.set_time(job, time)
  Placing.place(job)
end

-- Returns whether something other than its limits has kept the job from starting.
local function is_held_back(lane, job)
  local extra = job.extra
  if Meta.data.cancelAt and require('transitions/cancelling').catch(job) then return true end
  if extra.order and not extra.leads and not has_turn(lane, job) then return true end
  if not Meta.data.backOffs then return false end
  local back_off, line_opens_at = require('limits/back_offs').blocker(lane, extra.group, extra.order)
  if line_opens_at then
    put_off_line(lane, job, line_opens_at)
  elseif back_off then
    require('claiming/meeting').block(lane, job, back_off, extra.group)
  end
  return back_off
end

-- Returns whether the job started. With `is_ahead`, the worker has no slot for it yet.
function Admission.try(claim, lane, job, is_affordable, is_ahead)
  if (Jobs.expiry_of(job, lane.offer.expiresIn) or math.huge) <= Call.now then
    Waiting.pull(job)
    require('transitions/lifecycle').drop(job, 'expired')
    return false
  end
  if Offers.needs_screening(lane.offer, job, lane.revision) then return send_for_screening(claim, lane, job) end
  -- Nothing overtakes the jobs that are out for screening.
  if lane.screening or not is_affordable then
    lane.done = true
    return false
  end

  if is_held_back(lane, job) then return false end
  local Meeting = lane.offer.limits and require('claiming/meeting')
  local values, limits = job.extra.group, Meeting and Meeting.limits_of(lane, job) or lane.limits
  local cost, max = nil, nil
  if job.extra.costs then cost, max = require('limits/limits').too_small(limits, job) end
  if cost then
    Waiting.pull(job)
    take_turn(lane, job)
    Meeting.fail(lane, job, cost, max)
    return false
  end
  local others = not (lane.offer.batch and values) and NO_OTHERS or require('claiming/batches').gather(lane, job)
  if not others then return false end
  local reason = limits[1] and Meeting.meet(lane, job, limits)
  if reason == true then return false end
  -- A `by` function may have been edited since it picked the bucket that would drop the job.
  if reason and lane.offer.picksByCode and not job.extra.rechecked then
    Jobs.edit(job)
    job.extra.rechecked = true
    return send_for_screening(claim, lane, job)
  end
  if not reason and lane.suspects and not claim.may_start_suspect(job, lane.offer) then
    lane.done = true
    return false
  end

  if values then Groups.served(lane.name, values) end
  Waiting.pull(job)
  if reason then
    require('transitions/lifecycle').drop(job, reason)
    return false
  end
  take_turn(lane, job)
  start(claim, lane, job, limits, is_ahead)
  -- A batch spends its limits once, and its first job holds them.
  if others[1] then job.other_items, claim.records = #others, claim.records + #others end
  for i = #others, 1, -1 do Waiting.pull(others[i]) end
  for _, other in ipairs(others) do start(claim, lane, other, NO_OTHERS) end
  return true
end

return Admission
