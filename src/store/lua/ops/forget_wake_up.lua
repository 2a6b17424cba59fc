-- Forgets the outstanding wake-up, which was refused.
local Call = require('base/call')
local WakeUps = require('upkeep/wake_ups')

return function()
  WakeUps.forget()
  Call.wakes = nil
  return {}
end
