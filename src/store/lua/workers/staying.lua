-- Has one kicked worker stay for the timers, in place of all. `meta.stayer` is { worker, endsAt, lookAt }.
local Call = require('base/call')
local Meta = require('queue/meta')
local Workers = require('workers/workers')

local Staying = {}

-- A worker takes over only if it would stay at least this much longer.
local WORTH_TAKING_OVER = 2000

-- For a kicked worker at the end of its exchange, with `stay` left and the next timer at `next_at`.
-- Returns whether another will see to that timer.
function Staying.is_relieved(id, stay, next_at, has_room)
  local data = Meta.data
  local stayer = data.stayer
  local is_other = stayer and stayer.worker ~= id and Workers.all()[stayer.worker] and stayer.endsAt > Call.now
  local would_stay = stay and next_at and next_at > Call.now and next_at <= Call.now + stay
  if would_stay and is_other and stayer.lookAt <= next_at and next_at <= stayer.endsAt
    and stayer.endsAt >= Call.now + stay - WORTH_TAKING_OVER then return true end
  if would_stay and has_room then
    data.stayer = { worker = id, endsAt = Call.now + stay, lookAt = next_at }
  elseif stayer and not is_other then
    data.stayer = nil
  end
  return false
end

return Staying
