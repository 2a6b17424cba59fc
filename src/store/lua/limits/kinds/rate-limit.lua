-- At most `max` starts in any window of `per`. The bucket's `starts` are time, count, time, count...
local Call = require('base/call')

local RateLimit = { is_timed = true }

-- Past this many distinct times, starts within 1/EXACT_TIMES of the window of each other share
-- the later time. That bounds the record, and can only make a slot open later, never sooner.
local EXACT_TIMES = 128

function RateLimit.move_back(bucket, by)
  for i = 1, #(bucket.starts or {}), 2 do bucket.starts[i] = bucket.starts[i] - by end
end

-- Forgets the starts that have left the window, and totals the rest.
function RateLimit.refresh(bucket)
  local kept, used, starts = {}, 0, bucket.starts or {}
  for i = 1, #starts, 2 do
    if starts[i] + bucket.per > Call.now and starts[i + 1] > 0 then
      local size = #kept
      kept[size + 1], kept[size + 2] = starts[i], starts[i + 1]
      used = used + starts[i + 1]
    end
  end
  bucket.starts, bucket.used = kept[1] and kept, used
end

function RateLimit.room(bucket)
  return bucket.max - bucket.used
end

function RateLimit.opens_at(bucket)
  local used, starts = bucket.used, bucket.starts
  if used < bucket.max then return nil end
  for i = 1, #starts, 2 do
    used = used - starts[i + 1]
    if used < bucket.max then return starts[i] + bucket.per end
  end
  return Call.now
end

function RateLimit.needed_until(bucket)
  return bucket.starts and bucket.starts[#bucket.starts - 1] + bucket.per
end

function RateLimit.spend(bucket)
  local starts = bucket.starts or {}
  local size, step = #starts, bucket.per / EXACT_TIMES
  local last = starts[size - 1]
  local crowded = size >= EXACT_TIMES * 2 and math.floor(last / step) == math.floor(Call.now / step)
  if last and (last >= Call.now or crowded) then
    starts[size - 1], starts[size] = math.max(last, Call.now), starts[size] + 1
  else
    starts[size + 1], starts[size + 2] = Call.now, 1
  end
  bucket.starts, bucket.used = starts, bucket.used + 1
end

function RateLimit.refund(bucket, time)
  local starts = bucket.starts or {}
  for i = 1, #starts, 2 do
    if starts[i] >= time and time + bucket.per > Call.now then
      starts[i + 1] = starts[i + 1] - 1
      return RateLimit.refresh(bucket)
    end
  end
end

return RateLimit
