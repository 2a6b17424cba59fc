-- Lets nothing through before `closedUntil`. No task declares it: see limits/back_offs.
local Call = require('base/call')

local BackOff = { is_timed = true }

function BackOff.move_back(bucket, by)
  bucket.closedUntil = bucket.closedUntil and bucket.closedUntil - by
end

function BackOff.opens_at(bucket)
  return (bucket.closedUntil or 0) > Call.now and bucket.closedUntil or nil
end

function BackOff.room(bucket)
  return BackOff.opens_at(bucket) and 0 or math.huge
end

function BackOff.needed_until(bucket)
  return bucket.closedUntil
end

return BackOff
