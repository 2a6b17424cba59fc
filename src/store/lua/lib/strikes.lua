-- What the store knows of strikes. Arguments are opaque here, so a rule that looks at them is
-- judged by a client (see lib/screening); only a hold on a whole task is applied directly.
local Line = require('lib/line')
local Meta = require('lib/meta')

local Strikes = {}

local data = Meta.data

local function is_plain_hold(rule)
  return not rule.onArgument and not rule.drop
end

function Strikes.holds_task(task)
  for _, rule in pairs(data.strikes) do
    if rule.task == task and is_plain_hold(rule) then return true end
  end
  return false
end

-- Whether a client must judge jobs of `task`, or of any task when it is nil.
function Strikes.need_judging(task)
  for _, rule in pairs(data.strikes) do
    if not is_plain_hold(rule) and (not task or not rule.task or rule.task == task) then return true end
  end
  return false
end

function Strikes.describe()
  local rules = {}
  for id, rule in pairs(data.strikes) do rules[#rules + 1] = { id = id, text = rule.text, since = rule.since } end
  return { revision = data.strikeRevision, rules = rules }
end

-- The jobs that the rule `id` holds. The line outlives its rule until all are released.
function Strikes.held_line(id)
  data.held[id] = data.held[id] or {}
  return Line.open(data.held[id], 'held:' .. id)
end

return Strikes
