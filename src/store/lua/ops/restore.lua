-- Lifts a rule, if `identity` names one, and releases a stretch of the jobs that lifted rules
-- held. Ticks and workers release whatever is left.
--   in   identity, kick
--   out  lifted, again, kickAfter
local Kicks = require('upkeep/kicks')
local Lanes = require('lanes/lanes')
local Strikes = require('queue/strikes')
local Upkeep = require('upkeep/upkeep')

local ALLOWANCE = 500

return function(input)
  local lifted = false
  for id, rule in pairs(Strikes.rules()) do
    if rule.identity == input.identity then
      Strikes.rules()[id] = nil
      lifted = true
      Strikes.revise()
      for _, lane in ipairs(rule.task and { Lanes.names_of(rule.task) } or {}) do Lanes.note_readied(lane, math.huge) end
    end
  end
  Upkeep.run(ALLOWANCE)
  return { lifted = lifted, again = Strikes.lifted() ~= nil, kickAfter = Kicks.grant(input.kick) }
end
