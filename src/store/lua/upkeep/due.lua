-- Says what time has made due, without loading what it takes to do it.
local Call = require('base/call')
local Indexes = require('state/indexes')
local Meta = require('state/meta')
local Strikes = require('state/strikes')
local Workers = require('state/workers')
local receipt_expiries = require('state/receipt_expiries')

local Due = {}

local data = Meta.data

-- When upkeep/upkeep next has something to do besides a lapsed lease, or nil. Buckets must have been settled.
function Due.next_at()
  if data.waking or data.backfill or Strikes.lifted() then return Call.now end
  local timer, opening = Indexes.lowest('timers'), Indexes.lowest('openings')
  if timer and timer >= Indexes.NEVER then timer = nil end
  return timer and opening and math.min(timer, opening) or timer or opening
end

function Due.has_upkeep()
  return (Due.next_at() or math.huge) <= Call.now or Workers.lapsed()[1] ~= nil
end

-- Whether anything had expired by `time`.
function Due.has_sweep(time)
  local never = math.huge
  return time >= math.min(Indexes.lowest('litter') or never, Indexes.lowest('finished') or never,
    Indexes.lowest('dead') or never, receipt_expiries())
end

return Due
