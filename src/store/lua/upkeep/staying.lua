-- Has one kicked worker stay for the timers, in place of all. `meta.stayer` is { worker, endsAt, lookAt,
-- fitsUntil }. The last is when the jobs that it starts must be over.
local Call = require('base/call')
local Jobs = require('jobs/jobs')
local Meta = require('queue/meta')
local Offers = require('tasks/offers')
local Workers = require('workers/workers')

local Staying = {}

-- A worker takes over only if it would stay at least this much longer.
local WORTH_TAKING_OVER = 2000

-- Whether the exchange has put off a job that its own worker has the time for, and the stayer has not.
local function needs_more_time(input, stayer)
  for _, ending in ipairs(input.claim and input.endings or {}) do
    local job = Jobs.get(ending.key)
    if job and job.state == 'scheduled' and job.runAt <= Call.now + input.stay then
      Offers.use(input.claim.catalogue)
      local offer = Offers.of(job.task)
      local ends_at = offer and job.runAt + offer.timeout
      if ends_at and ends_at > (stayer.fitsUntil or 0) and ends_at <= Call.now + input.claim.time then return true end
    end
  end
  return false
end

-- For a kicked worker at the end of its exchange, with the next timer at `next_at`.
-- Returns whether another will see to that timer.
function Staying.is_relieved(input, next_at, has_room)
  local id, stay, data = input.worker, input.stay, Meta.data
  local stayer = data.stayer
  local is_other = stayer and stayer.worker ~= id and Workers.all()[stayer.worker] and stayer.endsAt > Call.now
  local would_stay = stay and next_at and next_at > Call.now and next_at <= Call.now + stay
  if would_stay and is_other and stayer.lookAt <= next_at and next_at <= stayer.endsAt
    and stayer.endsAt >= Call.now + stay - WORTH_TAKING_OVER and not needs_more_time(input, stayer) then return true end
  if would_stay and has_room then
    data.stayer = { worker = id, endsAt = Call.now + stay, lookAt = next_at, fitsUntil = Call.now + input.claim.time }
  elseif stayer and not is_other then
    data.stayer = nil
  end
  return false
end

return Staying
