-- A sleep, or the time before a step's retry. flows/waits has the interface of a kind.
local Call = require('base/call')

local Time = { can_hurry = true }

function Time.ended_at(wait)
  return wait.step.wakeAt <= Call.now and wait.step.wakeAt or nil
end

return Time
