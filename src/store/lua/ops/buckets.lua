-- Reads the buckets that a job would meet.
--   in   limits, each keyed one with its `value`
--   out  buckets: { used, max, opensAt } for each limit, without opensAt when a run has to end first
local Buckets = require('limits/buckets')
local Call = require('base/call')
local Documents = require('base/documents')
local Limits = require('limits/limits')

local function describe(bucket)
  local kind = Buckets.kind_of(bucket)
  local opens_at = kind.opens_at and kind.opens_at(bucket)
  local used = bucket.used or math.max(bucket.max - kind.room(bucket), opens_at and bucket.max or 0)
  return { used = used, max = bucket.max, opensAt = opens_at or used < bucket.max and Call.now or nil }
end

return function(input)
  local items, names, buckets = {}, {}, {}
  for i, limit in ipairs(input.limits) do
    items[i] = Limits.resolve({ limit }, limit.value)[1]
    names[i] = items[i].name
  end
  Documents.fetch(names)
  for i, item in ipairs(items) do buckets[i] = describe(Buckets.edit(item.name, item.limit)) end
  return { buckets = buckets }, true
end
