-- Lifts a rule, if `identity` names one, and releases a stretch of the jobs that lifted rules
-- held. Ticks and workers release whatever is left.
--   in   identity, kick
--   out  lifted, again, kickAfter
local Lanes = require('lib/lanes')
local Meta = require('lib/meta')
local Upkeep = require('lib/upkeep')
local Wake = require('lib/wake')

local ALLOWANCE = 500

local data = Meta.data

return function(input)
  local lifted = false
  for id, rule in pairs(data.strikes) do
    if rule.identity == input.identity then
      data.strikes[id], data.strikeRevision, lifted = nil, data.strikeRevision + 1, true
      for lane in pairs(data.lanes) do
        if Lanes.task_of(lane) == rule.task then Lanes.readied[lane] = math.huge end
      end
    end
  end
  Upkeep.run(ALLOWANCE)
  return { lifted = lifted, again = Upkeep.is_releasing(), kickAfter = Wake.grant_kick(input.kick) }
end
