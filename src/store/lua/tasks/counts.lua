-- Each task's counts: how many of its jobs are in each state, and its totals.
local Tasks = require('tasks/tasks')

local Counts = {}

function Counts.of(task)
  return Tasks.read(task, Tasks.COUNTS)
end

function Counts.add(task, name, amount)
  local counts = Tasks.edit(task, Tasks.COUNTS)
  local total = (counts[name] or 0) + amount
  counts[name] = total > 0 and total or nil
end

-- `started` never falls. Claims that were handed back are `unstarted` until later starts make up for them.
function Counts.started(task, count)
  local made_up = math.min(Counts.of(task).unstarted or 0, count)
  if made_up > 0 then Counts.add(task, 'unstarted', -made_up) end
  Counts.add(task, 'started', count - made_up)
end

-- Counts jobs that 'succeeded' or 'failed', for their task and for this minute.
function Counts.ended(task, how, count)
  Counts.add(task, how, count)
  require('queue/throughput').add(how, count)
end

return Counts
