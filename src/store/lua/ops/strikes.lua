-- Reads the rules in force.
--   out  strikes
local Strikes = require('queue/strikes')

return function()
  return { strikes = Strikes.describe() }, true
end
