-- The tick that listens for new work. `meta.linger` is { tick, endsAt, wakeAt }.
local Call = require('base/call')
local Due = require('upkeep/due')
local Indexes = require('queue/indexes')
local Lanes = require('lanes/lanes')
local Meta = require('queue/meta')
local Strikes = require('queue/strikes')

local Linger = {}

local function has_untended_work()
  for lane in pairs(Lanes.readied) do
    if Lanes.is_open(lane) then return true end
  end
  return Due.has_walks() or Strikes.lifted(true)
end

-- The time to tell the lingering tick, if it must look sooner than it means to. It already knows
-- of the timers that this call has not touched.
function Linger.wake_time()
  local linger = Meta.data.linger
  if linger.endsAt <= Call.now then
    Meta.data.linger = nil
    return nil
  end
  local time = has_untended_work() and Call.now or linger.wakeAt
  time = math.min(time, Indexes.lowest_if_open('timers') or time, Indexes.lowest_if_open('openings') or time)
  time = math.min(time, Meta.data.cancelAt or time)
  if time >= linger.wakeAt then return nil end
  linger.wakeAt = time
  return time
end

-- Notes that the tick with the look `input` listens, and when it means to look next. Returns whether
-- a tick that stays longer has relieved it; only ticks that give an id relieve one another.
function Linger.listen(input, next_at)
  local data = Meta.data
  local current = data.linger and data.linger.endsAt > Call.now and data.linger or { endsAt = 0 }
  if input.tick and not input.code and current.tick and current.tick ~= input.tick then return true end
  local ends_at = math.max(Call.now + input.linger, current.endsAt)
  local tick = (not current.tick or ends_at == Call.now + input.linger) and input.tick or current.tick
  data.linger = { tick = tick, endsAt = ends_at, wakeAt = math.min(next_at or ends_at, ends_at) }
  return false
end

return Linger
