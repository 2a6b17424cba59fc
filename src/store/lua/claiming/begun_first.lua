-- With `fairBy`, a task's new jobs and those that resume take turns, so that one customer's begun jobs
-- keep no other customer waiting. Within one customer, begun work goes first.
local Documents = require('base/documents')
local Shares = require('lanes/shares')

-- Whether the share `value` of a lane of new jobs must wait for its own in `lane.begun`. If so it goes to
-- the back, and the lane is done once that has happened to each of its shares.
return function(lane, value)
  local begun = Documents.read(Shares.name(lane.begun.name, value))
  if lane.begun.done or not begun.isMarked or lane.begun.rank > lane.rank then return false end
  lane.yielded = lane.yielded or {}
  if lane.yielded[value] then
    lane.done = true
  else
    lane.yielded[value] = true
    Shares.served(lane.name, value)
    Shares.mark(lane.name, value)
  end
  return true
end
