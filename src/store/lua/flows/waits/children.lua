-- A wait for the children in the step's `fan` (see flows/fans). `size` counts those of earlier fans too.
local Call = require('base/call')
local Fans = require('flows/fans')
local Record = require('jobs/record')

local Children = {}

function Children.begin(flow, step, record)
  step.size, step.fan = record.size, Fans.open(flow, record)
end

function Children.ended_at(wait)
  return (Fans.get(wait.flow, wait.step.fan) or {}).endedAt
end

function Children.finish(wait, head)
  local step = wait.step
  local fan = Fans.get(wait.flow, step.fan)
  head.fan, head.size, head.failed = step.fan, step.size, fan.failed
  if fan.failed or fan.overflowed then head.state = 'failed' end
  Fans.close(wait.flow, step.fan)
  return fan.overflowed and Record.error('StepLimitError', 'The results of its children take the job past 8 MB of '
    .. 'saved values. Have them store their results elsewhere and return a reference.')
end

-- Counted once for all of a parking's `waits`.
local function count_fans(flow, waits)
  if not waits.pending then
    local awaited = 0
    for _, wait in ipairs(waits) do awaited = awaited + (wait.step.fan and 1 or 0) end
    waits.pending, flow.eager = Fans.count_pending(flow), awaited <= Fans.MAX_EAGER or nil
  end
  return waits.pending
end

function Children.listen(wait, due, waits)
  local fan, is_busy = Fans.get(wait.flow, wait.step.fan), count_fans(wait.flow, waits) > Fans.MAX_EAGER
  -- Only the job itself can add the children that are missing.
  if fan and Fans.lacks_children(fan) then return Call.now end
  -- A fan that succeeded during this pass gets no pass of its own either.
  if due and is_busy and fan and not fan.failed and not fan.overflowed then return Fans.late_wake(fan) end
  return due
end

return Children
