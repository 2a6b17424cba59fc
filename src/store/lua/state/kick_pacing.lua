-- Keeps a burst of adds from starting a worker each. `data` is that of state/meta.
local Call = require('base/call')

local KickPacing = {}

-- KICK_BURST kicks may start at once; after them, one starts every KICK_GAP.
local KICK_BURST, KICK_GAP = 3, 100
-- How long a kicked worker has to arrive before another may be kicked.
local KICK_PATIENCE = 2000
local MAX_KICKED = 32

function KickPacing.has_room(data)
  return (data.kicked or 0) < MAX_KICKED
end

-- How long the caller should wait before it starts a worker, or nil if one is already on its way.
function KickPacing.grant(data)
  if (data.kickExpectedUntil or 0) > Call.now then return nil end
  local slot = math.max(data.nextKickAt or 0, Call.now - (KICK_BURST - 1) * KICK_GAP)
  local delay = math.max(slot - Call.now, 0)
  data.nextKickAt, data.kickExpectedUntil = slot + KICK_GAP, Call.now + delay + KICK_PATIENCE
  return delay
end

return KickPacing
