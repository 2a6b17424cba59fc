-- Drops the jobs that come within `per` of the start of another, which is the bucket's `owner`. With
-- `fromSuccess`, one runs at a time and the window begins when it succeeds.
local Call = require('base/call')

local Cooldown = { is_timed = true }

local function is_closed(bucket)
  return (bucket.closedUntil or 0) > Call.now
end

function Cooldown.move_back(bucket, by)
  bucket.closedUntil = bucket.closedUntil and bucket.closedUntil - by
end

function Cooldown.room(bucket)
  return bucket.max - (bucket.running or 0)
end

function Cooldown.holds_slot(limit)
  return limit.fromSuccess
end

-- A job's own retries and passes are not inside its cooldown, nor is a replay.
function Cooldown.drops(bucket, job)
  if job and (job.extra.replayed or job.extra.resumed or bucket.owner == job.id) then return false end
  return is_closed(bucket)
end

function Cooldown.spend(bucket, job)
  if not is_closed(bucket) then bucket.closedUntil, bucket.owner = Call.now + bucket.per, job.id end
end

function Cooldown.refund(bucket, time)
  if bucket.closedUntil == time + bucket.per then bucket.closedUntil, bucket.owner = nil, nil end
end

function Cooldown.succeed(bucket)
  bucket.closedUntil = Call.now + bucket.per
end

function Cooldown.needed_until(bucket)
  return bucket.closedUntil
end

function Cooldown.opens_at(bucket)
  return is_closed(bucket) and bucket.closedUntil or nil
end

return Cooldown
