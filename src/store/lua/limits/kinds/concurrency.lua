-- At most `max` runs at once. limits/limits has the interface of a kind.
local Concurrency = {}

function Concurrency.room(bucket)
  return bucket.max - (bucket.running or 0)
end

function Concurrency.holds_slot()
  return true
end

return Concurrency
