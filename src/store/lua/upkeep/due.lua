-- Says what time has made due, without loading what it takes to do it.
local Call = require('base/call')
local Indexes = require('queue/indexes')
local Meta = require('queue/meta')
local Receipts = require('queue/receipts')
local Strikes = require('queue/strikes')
local Workers = require('workers/workers')

local Due = {}

-- How long callers leave work that a fault keeps from being done.
local WHEN_HELD_UP = 5000

-- Whether upkeep/upkeep is going through something a stretch at a time.
function Due.has_walks()
  local data = Meta.data
  return data.waking or data.backfill or data.rewinding or data.rescreening or data.publishing and data.isDeployed
end

-- When upkeep/upkeep next has something to do besides a lapsed lease, or nil. Buckets must have been saved.
local function next_at()
  local data = Meta.data
  if Due.has_walks() or Strikes.lifted() then return Call.now end
  local timer, opening = Indexes.lowest('timers'), Indexes.lowest('openings')
  if timer and timer >= Indexes.NEVER then timer = nil end
  local time = math.min(timer or math.huge, opening or math.huge, data.cancelAt or math.huge)
  return time < math.huge and time or nil
end

-- When a caller should look again for that.
function Due.next_look()
  local time = next_at()
  return time and Call.is_held_up and time <= Call.now and Call.now + WHEN_HELD_UP or time
end

function Due.has_upkeep()
  return (next_at() or math.huge) <= Call.now or Workers.lapsed()[1] ~= nil
end

-- Whether anything had expired by `time`.
function Due.has_sweep(time)
  local never = math.huge
  return time >= math.min(Indexes.lowest(Indexes.IDLE_BUCKETS) or never, Indexes.lowest('finished') or never,
    Indexes.lowest('dead') or never, Receipts.expiries())
end

return Due
