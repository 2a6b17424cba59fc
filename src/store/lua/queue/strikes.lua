-- What the store knows of strikes. Arguments are opaque here, so a rule that looks at them is
-- judged by a client (see transitions/screening); only a hold on a whole task is applied directly.
--
-- The record is { revision, rules, held }: the rules by id, and the headers of their held jobs.
local Call = require('base/call')
local Singletons = require('queue/singletons')

local Strikes = {}

local record

local function read()
  record = Singletons.read('strikes')
  record.rules, record.held = record.rules or {}, record.held or {}
  return record
end

function Strikes.rules()
  return (record or read()).rules
end

function Strikes.held()
  return (record or read()).held
end

function Strikes.revision()
  return (record or read()).revision or 0
end

function Strikes.holds_task(task)
  for _, rule in pairs(Strikes.rules()) do
    if rule.task == task and not rule.onArgument and not rule.drop then return true end
  end
  return false
end

-- Whether a client must judge jobs of `task`, or of any task when it is nil.
function Strikes.need_judging(task)
  for _, rule in pairs(Strikes.rules()) do
    if (rule.onArgument or rule.drop) and (not task or not rule.task or rule.task == task) then return true end
  end
  return false
end

function Strikes.describe()
  local rules = {}
  for id, rule in pairs(Strikes.rules()) do rules[#rules + 1] = { id = id, text = rule.text, since = rule.since } end
  return { revision = Strikes.revision(), rules = rules }
end

-- The rules have changed. A revision is random, so none is met again after the data is flushed.
function Strikes.revise()
  Singletons.edit('strikes').revision = string.sub(Call.id, 1, 6)
end

-- The jobs that the rule `id` holds. The index outlives its rule until all are released.
function Strikes.held_index(id)
  local held = Strikes.held()
  Singletons.edit('strikes')
  held[id] = held[id] or {}
  return require('index/index').open(held[id], 'held:' .. id)
end

-- The id of a lifted strike that still has jobs to release. With `if_read`, it is nil in a call that
-- has had no reason to read the strikes.
function Strikes.lifted(if_read)
  local first
  for id in pairs((record or not if_read) and Strikes.held() or {}) do
    if not record.rules[id] and (not first or id < first) then first = id end
  end
  return first
end

return Strikes
