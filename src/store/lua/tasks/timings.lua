-- Each task's histograms of lateness and duration.
local Tasks = require('tasks/tasks')

local Timings = {}

-- Upper bounds in milliseconds. A last bucket, 'Inf', takes the rest.
local BOUNDS = { 10, 50, 250, 1000, 5000, 15000, 60000, 300000, 900000 }

-- `histogram` is 'duration' or 'lateness'. Counts `count` runs that each took `milliseconds`.
function Timings.observe(task, histogram, milliseconds, count)
  local timings, i = Tasks.edit(task, Tasks.TIMINGS), 1
  while BOUNDS[i] and milliseconds > BOUNDS[i] do i = i + 1 end
  local name, sum = histogram .. (BOUNDS[i] and string.format(':%d', BOUNDS[i]) or ':Inf'), histogram .. ':sum'
  timings[name] = (timings[name] or 0) + count
  if milliseconds > 0 then timings[sum] = (timings[sum] or 0) + milliseconds * count end
end

return Timings
