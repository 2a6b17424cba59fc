-- At most `max` starts in any window of `per`, or starts that cost that much. The bucket's `starts` are time,
-- cost, time, cost...
--
-- Smaller jobs could take each bit of room as it opens. So the first job that has to wait for its cost reserves
-- that much: `need` is { cost, waiter, checkAt, offeredUntil }. The waiter is woken when there is enough, and
-- at `checkAt` in case its job has gone. If it has not come by `offeredUntil`, the reservation lapses.
local Call = require('base/call')

local RateLimit = { is_timed = true }

-- Past this many distinct times, starts within 1/EXACT_TIMES of the window of each other share
-- the later time. That bounds the record, and can only make a slot open later, never sooner.
local EXACT_TIMES = 128
local CHECKED_EVERY, OFFERED_FOR = 60000, 5000

function RateLimit.move_back(bucket, by)
  for i = 1, #(bucket.starts or {}), 2 do bucket.starts[i] = bucket.starts[i] - by end
  if by > 0 then bucket.need = nil end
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
  if bucket.need and (bucket.need.offeredUntil or math.huge) <= Call.now then bucket.need = nil end
end

function RateLimit.room(bucket)
  local need, free = bucket.need, bucket.max - bucket.used
  if not need then return math.floor(free) end
  return not need.offeredUntil and (free >= need.cost or need.checkAt <= Call.now) and 1 or 0
end

function RateLimit.admits(bucket, cost, waiter)
  local reserved = bucket.need and bucket.need.waiter ~= waiter and bucket.need.cost or 0
  return cost == 0 or bucket.used + reserved + cost <= bucket.max
end

function RateLimit.reserve(bucket, cost, waiter)
  if bucket.need and bucket.need.waiter ~= waiter then return false end
  bucket.need = { cost = cost, waiter = waiter, checkAt = Call.now + CHECKED_EVERY }
  return true
end

function RateLimit.woken(bucket)
  if bucket.need then bucket.need.offeredUntil = Call.now + OFFERED_FOR end
end

local function has_room_at(bucket, cost)
  local used, starts = bucket.used, bucket.starts or {}
  if used + cost <= bucket.max then return nil end
  for i = 1, #starts, 2 do
    used = used - starts[i + 1]
    if used + cost <= bucket.max or not starts[i + 2] then return starts[i] + bucket.per end
  end
  return nil
end

function RateLimit.opens_at(bucket)
  local need = bucket.need
  if not need then return has_room_at(bucket, 1) end
  return need.offeredUntil or math.min(has_room_at(bucket, need.cost) or math.huge, need.checkAt)
end

function RateLimit.needed_until(bucket)
  return bucket.starts and bucket.starts[#bucket.starts - 1] + bucket.per
end

function RateLimit.spend(bucket, _, cost, waiter)
  if bucket.need and bucket.need.waiter == waiter then bucket.need = nil end
  if cost == 0 then return end
  local starts = bucket.starts or {}
  local size, step = #starts, bucket.per / EXACT_TIMES
  local last = starts[size - 1]
  local crowded = size >= EXACT_TIMES * 2 and math.floor(last / step) == math.floor(Call.now / step)
  if last and (last >= Call.now or crowded) then
    starts[size - 1], starts[size] = math.max(last, Call.now), starts[size] + cost
  else
    starts[size + 1], starts[size + 2] = Call.now, cost
  end
  bucket.starts, bucket.used = starts, bucket.used + cost
end

-- What was paid at `time` may have been added to since, so later entries give back the rest.
function RateLimit.refund(bucket, time, cost)
  local starts = time + bucket.per > Call.now and bucket.starts or {}
  for i = 1, #starts, 2 do
    local taken = starts[i] >= time and math.min(starts[i + 1], cost) or 0
    starts[i + 1] = starts[i + 1] - taken
    cost = cost - taken
  end
  RateLimit.refresh(bucket)
end

return RateLimit
