-- Checks and spends a job's limits, all together or not at all.
--
-- A limit is { kind, name, max, per, drop, keyed, cost, ... }, sent by the client from the task's
-- definition. A keyed one takes its bucket from the job's group, whose values are joined by "|" in
-- the order of the keyed limits. `cost` is the place among the job's `costs` of what it spends, if that is not 1.
--
-- Each kind is the file limits/kinds/<kind>.lua. It must have `room`, and `spend` or `holds_slot`:
--
--   room(bucket)            how many more jobs may start now; without room they wait
--   holds_slot(limit)       whether a run counts in `bucket.running` until it ends, and whenever it resumes
--   succeed(bucket)         a run that held a slot has succeeded
--   spend(bucket, job, cost, waiter)   a run that holds no slot starts
--   refund(bucket, time, cost)         takes back such a start, made at `time`
--   admits(bucket, cost, waiter)       whether a job with this cost may start, in place of `room`
--   reserve(bucket, cost, waiter)      it may not; returns whether the waiter is now the first in line
--   woken(bucket)                      its waiters have been woken
--   drops(bucket, job)      whether the job is cancelled, with the kind as its reason; `job` is nil at an add
--   opens_at(bucket)        when a bucket that lets nothing through will again, if time alone can tell
--   needed_until(bucket)    until when it must be kept although nothing runs or waits
--   is_timed                it needs the exact time
--   refresh(bucket)         brings it up to that time, once in a call
--   move_back(bucket, by)   Redis's clock has been set back
local Buckets = require('limits/buckets')
local Call = require('base/call')

local Limits = {}

-- The { limit, name } of each bucket for a group, or of the task-wide ones when `values` is nil.
function Limits.resolve(limits, values)
  local resolved, seen, start = {}, {}, 1
  for _, limit in ipairs(limits or {}) do
    local name = (values or not limit.keyed) and Buckets.PREFIX .. limit.name
    if name and limit.keyed then
      local stop = string.find(values, '|', start, true) or #values + 1
      name = name .. '|' .. string.sub(values, start, stop - 1)
      start = math.min(stop + 1, #values + 1)
    end
    if name and not seen[name] then
      seen[name] = true
      resolved[#resolved + 1] = { limit = limit, name = name }
    end
  end
  return resolved
end

local function holds_slot(limit)
  local kind = Buckets.kind_of(limit)
  return kind.holds_slot and kind.holds_slot(limit)
end

-- Those of `resolved` that a job which resumes must meet. With `is_priced`, its next step has a cost.
function Limits.for_resuming(resolved, is_priced)
  local held = {}
  for _, item in ipairs(resolved) do
    if holds_slot(item.limit) or is_priced and item.limit.cost then held[#held + 1] = item end
  end
  return held
end

function Limits.cost_of(limit, costs)
  return limit.cost and costs and costs[limit.cost] or 1
end

-- What the job's next run spends: its own cost, or that of the step which it waits to begin.
local function cost_for(limit, job)
  return limit.cost and job.extra.needs and job.extra.needs.cost or Limits.cost_of(limit, job.extra.costs)
end

-- As limits/waiters names it.
local function waiter_of(item, job, lane)
  return item.limit.keyed and lane .. '|' .. job.extra.group or lane
end

local function has_room(item, job, lane)
  local bucket = Buckets.edit(item.name, item.limit)
  -- Whether a cost fits depends on the job.
  if not job then return item.limit.cost or Buckets.room(bucket) > 0 end
  local admits = Buckets.kind_of(bucket).admits
  if admits then return admits(bucket, cost_for(item.limit, job), lane and waiter_of(item, job, lane)) end
  return Buckets.room(bucket) > 0
end

-- A step waits for its cost even where a job would be dropped.
local function drops_excess(item, job)
  return item.limit.drop and not (job and job.extra.needs)
end

-- The first of `resolved` that the job must wait for, or without one, that all jobs of the lane must.
function Limits.blocker(resolved, job, lane)
  for _, item in ipairs(resolved) do
    if not drops_excess(item, job) and not has_room(item, job, lane) then return item end
  end
  return nil
end

-- The job waits for `item`. Returns whether the next room there is kept for it.
function Limits.reserve(item, job, lane)
  local reserve = item.limit.cost and Buckets.kind_of(item.limit).reserve
  return reserve and reserve(Buckets.edit(item.name), cost_for(item.limit, job), waiter_of(item, job, lane))
end

-- The job's cost and a bucket's `max`, if that bucket could never have room for it.
function Limits.too_small(resolved, job)
  for _, item in ipairs(resolved) do
    local max = item.limit.cost and Buckets.edit(item.name, item.limit).max
    if max and cost_for(item.limit, job) > max then return cost_for(item.limit, job), max end
  end
  return nil
end

-- The kind that cancels the job even if another limit would block it.
function Limits.dropper(resolved, job)
  for _, item in ipairs(resolved) do
    local drops = Buckets.kind_of(item.limit).drops
    if drops and drops(Buckets.edit(item.name, item.limit), job) then return item.limit.kind end
  end
  return nil
end

-- The kind that cancels a job which is about to start, because it drops its excess and is full.
function Limits.overflow(resolved, job)
  for _, item in ipairs(resolved) do
    if drops_excess(item, job) and not has_room(item, job) then return item.limit.kind end
  end
  return nil
end

-- Spends every limit, and notes on `run` the buckets in which it `holds` a slot until it ends
-- and those it has `spent` for good, with its `costs` there.
function Limits.spend(resolved, job, run, lane)
  for _, item in ipairs(resolved) do
    local bucket, list = Buckets.edit(item.name, item.limit), 'holds'
    if holds_slot(item.limit) then
      bucket.running = (bucket.running or 0) + 1
    else
      local cost = cost_for(item.limit, job)
      Buckets.kind_of(bucket).spend(bucket, job, cost, bucket.need and waiter_of(item, job, lane))
      if item.limit.cost then
        run.costs = run.costs or {}
        run.costs[item.name] = cost
      end
      list = 'spent'
    end
    run[list] = run[list] or {}
    table.insert(run[list], item.name)
  end
  if run.spent then run.at = Call.now end
end

-- Returns the run's slots, and adds their buckets to `freed`.
function Limits.release(run, succeeded, freed)
  for _, name in ipairs(run.holds) do
    local bucket = Buckets.edit(name)
    local succeed = succeeded and Buckets.kind_of(bucket).succeed
    bucket.running = math.max((bucket.running or 0) - 1, 0)
    if succeed then succeed(bucket) end
    freed[name] = true
  end
end

-- Takes back what a run that never started has spent.
function Limits.refund(run, freed)
  for _, name in ipairs(run.spent) do
    local bucket = Buckets.edit(name)
    local refund = Buckets.kind_of(bucket).refund
    if refund then refund(bucket, run.at, run.costs and run.costs[name] or 1) end
    freed[name] = true
  end
end

return Limits
