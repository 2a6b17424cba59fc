-- Sets `Call.now`. TIME is billed, so a caller that has lately heard Redis's time may send an
-- estimate, which is never ahead. That serves for adding, claiming and completing a plain job.
-- Whatever a limit or a delay depends on asks for the exact time first.
local Call = require('base/call')
local Ledger = require('state/ledger')
local digits_of = require('base/digits')

local Clock = { is_exact = false }

-- An estimate this far behind the last call's time was held up on its way, or is wrong.
local MAX_BEHIND = 1000

function Clock.make_exact()
  if Clock.is_exact then return end
  Clock.is_exact = true
  local time = not Call.clockWins and redis.pcall('TIME')
  Call.timed = type(time) == 'table' and time[2] and true or nil
  Call.now = Call.timed and tonumber(time[1]) * 1000 + math.floor(tonumber(time[2]) / 1000) or Call.clock
    or math.max(tonumber(Call.estimate), tonumber(Ledger.clock))
  Call.now_digits, Call.lag = digits_of(Call.now), nil
end

function Clock.start()
  local estimate, last = Call.estimate and Call.estimate + 0, Ledger.clock + 0
  if Clock.is_exact or not estimate or last == 0 or last > estimate + MAX_BEHIND then return Clock.make_exact() end
  Call.now, Call.now_digits = math.max(estimate, last), last > estimate and Ledger.clock or Call.estimate
end

return Clock
