-- Sets `Call.now`, and `Call.timed` if that was read from Redis's clock.
--
-- TIME is billed, so a caller that has lately heard Redis's time may send an estimate, which is
-- never ahead. That serves for adding, claiming and completing a job. Whatever a window or a delay
-- depends on asks for the exact time first.
local Call = require('base/call')
local Meta = require('queue/meta')
local Text = require('base/text')

local Clock = {}

-- A time this far behind the last write's is not just late: an estimate is wrong, or the clock was set back.
local MAX_BEHIND = 1000

local is_exact = false

function Clock.digits()
  return Text.digits[Call.now]
end

function Clock.make_exact()
  if is_exact then return end
  is_exact = true
  local time, last = not Call.clockWins and redis.pcall('TIME'), Meta.clock + 0
  Call.timed, Call.lag = type(time) == 'table' and time[2] and true or nil, nil
  Call.now = Call.timed and time[1] * 1000 + math.floor(time[2] / 1000) or Call.clock or math.max(Call.estimate + 0, last)
  -- Where TIME is refused, callers' clocks may simply differ.
  local is_set_back = Call.now < last - MAX_BEHIND and (Call.timed or Call.clockWins)
  if is_set_back then require('queue/set_backs').note(last - Call.now) end
end

function Clock.start()
  local estimate, last = Call.estimate and Call.estimate + 0, Meta.clock + 0
  local may_be_stale = Meta.data.setBacks and require('queue/set_backs').is_recent()
  if not estimate or last == 0 or last > estimate + MAX_BEHIND or may_be_stale then return Clock.make_exact() end
  Call.now = math.max(estimate, last)
  -- Its digits are known, and formatting a number is slow.
  Text.digits[Call.now] = last > estimate and Meta.clock or Call.estimate
end

return Clock
