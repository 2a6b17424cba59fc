-- The record "throughput": " minute,succeeded,failed" for each minute of the last hour in which a job
-- ended, the newest first.
local Call = require('base/call')
local Singletons = require('queue/singletons')
local Unsaved = require('base/unsaved')

local Throughput = {}

local HISTORY = 3600000

local ended = { succeeded = 0, failed = 0 }

function Throughput.row(minute, succeeded, failed)
  return string.format(' %s,%d,%d', minute, succeeded, failed)
end

local function save()
  local history, minute = Singletons.text('throughput'), Call.now - Call.now % 60000
  local at, succeeded, failed, rest = string.match(history, '^ (%d+),(%d+),(%d+)()')
  if at and at + 0 == minute then
    history = Throughput.row(at, succeeded + ended.succeeded, failed + ended.failed) .. string.sub(history, rest)
  else
    -- A later minute is from before the clock was set back.
    local function drop_old(time) return (time + HISTORY <= minute or time + 0 >= minute) and '' end
    history = Throughput.row(string.format('%.0f', minute), ended.succeeded, ended.failed)
      .. string.gsub(history, ' (%d+)%S*', drop_old)
  end
  Singletons.set_text('throughput', history)
end

-- Counts jobs that 'succeeded' or 'failed'.
function Throughput.add(how, count)
  ended[how] = ended[how] + count
  Unsaved.note('throughput', save)
end

return Throughput
