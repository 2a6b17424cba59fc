-- Tells a caller that can ask for a tick at a given time when to ask. `meta.wakeUp` is { at, askedAt }:
-- the earliest that has been asked for, so that a queue has about one outstanding.
--
-- A wake-up is only a hint. Every tick asks afresh, and one that is overdue is forgotten.
local Call = require('base/call')
local Due = require('upkeep/due')
local Meta = require('queue/meta')
local Ready = require('queries/ready')
local Workers = require('workers/workers')

local WakeUps = {}

local OVERDUE = 5000
-- A doubled wake-up brings two ticks, and each would ask again. So a tick does not repeat what was
-- asked for within ECHO, unless that is due within NEAR.
local ECHO, NEAR = 5000, 2000
-- Work that a fault holds up would otherwise wake the queue without end.
local WHEN_SKIPPED = 30000

local function has_untended_jobs(has_lost_one)
  local Lanes = require('lanes/lanes')
  for lane in pairs(Lanes.readied) do
    if Lanes.is_open(lane) and not Lanes.header(lane).unknown then return true end
  end
  return has_lost_one and Ready.lanes()[1] ~= nil
end

-- When the queue next needs a tick, or nil. A tick has started workers for what is ready.
local function needed_at(is_tick, has_lost_one)
  local time = not is_tick and has_untended_jobs(has_lost_one) and Call.now or Due.next_look()
  for _, worker in pairs(Workers.all()) do
    if (worker.running or 0) > 0 then time = math.min(time or math.huge, worker.leaseUntil) end
  end
  local linger = Meta.data.linger
  return time and math.max(time, Call.now + (Call.skipped and WHEN_SKIPPED or 0), linger and linger.endsAt or 0)
end

-- The time for which the caller must ask, if it must. All changes to jobs must have been saved.
function WakeUps.next(is_tick)
  local data = Meta.data
  local known = data.wakeUp
  local is_overdue = known and known.at + OVERDUE < Call.now
  local time = needed_at(is_tick, is_overdue)
  if known and not is_overdue then
    if not is_tick and not (time and time < known.at) then return nil end
    if time == known.at and Call.now < known.askedAt + ECHO and time > Call.now + NEAR then return nil end
  end
  data.wakeUp = time and { at = time, askedAt = Call.now }
  return time
end

-- The outstanding one was refused. It counts as overdue, so the next call asks again.
function WakeUps.forget()
  if Meta.data.wakeUp then Meta.data.wakeUp.at = 0 end
end

return WakeUps
