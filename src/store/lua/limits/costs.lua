-- What steps take from the limits that declare a cost, and what runs report having really spent.
-- Each request has its task's `limits`.
local Buckets = require('limits/buckets')
local Call = require('base/call')
local Db = require('base/db')
local Jobs = require('jobs/jobs')
local Limits = require('limits/limits')

local Costs = {}

local function priced(limits, values)
  local items = {}
  for _, item in ipairs(Limits.resolve(limits, values)) do items[#items + 1] = item.limit.cost and item or nil end
  return items
end

function Costs.want(limits, values)
  for _, item in ipairs(priced(limits, values)) do Db.want(Db.prefix .. item.name) end
end

-- Spends `ask.cost` for the step `ask.id` from all of the limits, or from none. Returns { id, paidAt }, or
-- { id, max } if one of them could never have room, or else { id }.
function Costs.take(limits, values, ask)
  local items = priced(limits, values)
  local has_room = true
  for _, item in ipairs(items) do
    local bucket = Buckets.edit(item.name, item.limit)
    if ask.cost > bucket.max then return { id = ask.id, max = bucket.max } end
    has_room = has_room and Buckets.kind_of(bucket).admits(bucket, ask.cost)
  end
  for _, item in ipairs(has_room and items or {}) do
    Buckets.kind_of(item.limit).spend(Buckets.edit(item.name), nil, ask.cost)
  end
  return { id = ask.id, paidAt = has_room and Call.now or nil }
end

-- More than was paid counts from now, and less is taken back from when it was paid.
local function correct(item, paid, paid_at, total)
  local bucket, kind = Buckets.edit(item.name, item.limit), Buckets.kind_of(item.limit)
  if total > paid then kind.spend(bucket, nil, total - paid) end
  if total < paid then kind.refund(bucket, paid_at, paid - total) end
end

-- `spend` is { limits, group, total }, with { paid, paidAt } for a step, and otherwise { key, token } of a run.
local function settle(spend, runs)
  local job = spend.key and Jobs.get(spend.key)
  if spend.key and not (job and job.token == spend.token) then return end
  local run = job and runs[job.key]
  for _, item in ipairs(priced(spend.limits, spend.group)) do
    local paid = not job and spend.paid or job.extra.spent or Limits.cost_of(item.limit, job.extra.costs)
    correct(item, paid, spend.paidAt or job and job.extra.paidAt or 0, spend.total)
    -- What has really been spent is not given back if the run is deferred.
    if type(run) == 'table' and run.costs then run.costs[item.name] = 0 end
  end
  if not job then return end
  Jobs.edit(job)
  job.extra.spent = spend.total
end

function Costs.settle(spends, runs)
  for _, spend in ipairs(spends) do
    Costs.want(spend.limits, spend.group)
    if spend.key then Db.want(Jobs.redis_key(spend.key)) end
  end
  for _, spend in ipairs(spends) do settle(spend, runs) end
end

return Costs
