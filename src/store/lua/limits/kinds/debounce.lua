-- Remembers the job that a burst of adds is folded into: { key, id, firstAt, closedUntil }.
-- transitions/debounce uses it at the add, and no claim meets it. Its bucket is stored without a
-- kind, so this is also the kind of a bucket that has been lost.
local Debounce = { is_timed = true }

function Debounce.move_back(bucket, by)
  if bucket.firstAt then bucket.firstAt, bucket.closedUntil = bucket.firstAt - by, bucket.closedUntil - by end
end

function Debounce.room()
  return 1
end

function Debounce.needed_until(bucket)
  return bucket.closedUntil
end

return Debounce
