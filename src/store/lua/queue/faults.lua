-- The parts of calls that have met a fault (see base/parts), for `doctor` to show.
-- `meta.faults` is part -> { at, message }.
local Call = require('base/call')
local Meta = require('queue/meta')

local Faults = {}

local MAX_KEPT, LIFETIME = 5, 86400000

-- Forgets the old ones, and notes those that this call was told to leave out.
function Faults.record()
  local faults, count = Meta.data.faults or {}, 0
  for part, fault in pairs(faults) do
    if fault.at + LIFETIME <= Call.now then faults[part] = nil else count = count + 1 end
  end
  for part, message in pairs(Call.skipped or {}) do
    if not faults[part] then count = count + 1 end
    if faults[part] or count <= MAX_KEPT then faults[part] = { at = Call.now, message = message } end
  end
  Meta.data.faults = next(faults) and faults or nil
end

return Faults
