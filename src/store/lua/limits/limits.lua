-- Checks and spends a job's limits, all together or not at all.
--
-- A limit is { kind, name, max, per, drop, keyed, ... }, sent by the client from the task's
-- definition. A keyed one takes its bucket from the job's group, whose values are joined by "|" in
-- the order of the keyed limits.
--
-- Each kind is the file limits/kinds/<kind>.lua. It must have `room`, and `spend` or `holds_slot`:
--
--   room(bucket)            how many more jobs may start now; without room they wait
--   holds_slot(limit)       whether a run counts in `bucket.running` until it ends, and whenever it resumes
--   succeed(bucket)         a run that held a slot has succeeded
--   spend(bucket, job)      a run that holds no slot starts
--   refund(bucket, time)    takes back such a start, made at `time`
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

-- Those of `resolved` that a job which resumes must meet.
function Limits.for_resuming(resolved)
  local held = {}
  for _, item in ipairs(resolved) do
    if holds_slot(item.limit) then held[#held + 1] = item end
  end
  return held
end

-- The first of `resolved` that has no room, among those that drop their excess or those that do not.
local function first_full(resolved, drops_excess)
  for _, item in ipairs(resolved) do
    if (item.limit.drop or false) == drops_excess and Buckets.room(Buckets.edit(item.name, item.limit)) <= 0 then
      return item
    end
  end
  return nil
end

-- The bucket that a job must wait for, and whether it covers only the job's group.
function Limits.blocker(resolved)
  local item = first_full(resolved, false)
  return item and item.name, item and item.limit.keyed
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
function Limits.overflow(resolved)
  local item = first_full(resolved, true)
  return item and item.limit.kind
end

-- Spends every limit, and notes on `run` the buckets in which it `holds` a slot until it ends
-- and those it has `spent` for good.
function Limits.spend(resolved, job, run)
  for _, item in ipairs(resolved) do
    local bucket, list = Buckets.edit(item.name, item.limit), 'holds'
    if holds_slot(item.limit) then
      bucket.running = (bucket.running or 0) + 1
    else
      Buckets.kind_of(bucket).spend(bucket, job)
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
    if refund then refund(bucket, run.at) end
    freed[name] = true
  end
end

return Limits
