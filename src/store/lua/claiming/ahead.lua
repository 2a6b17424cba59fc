-- Which jobs a worker may claim before it has a slot for them, and how many.
local Counts = require('tasks/counts')
local Workers = require('workers/workers')

local Ahead = {}

-- However few the workers are now, more may be on their way.
local MIN_LEFT_FOR_OTHERS = 100

-- A job that waits in a worker holds no limit and survives the worker's death, or it is not taken.
function Ahead.may_wait(claim, lane)
  local offer = lane.offer
  return not offer.limits and not offer.ordered and not offer.expiresIn and offer.redeliveries > 0 and not lane.suspects
    and not lane.resumes and lane.behind == 0 and not offer.batch and not (claim.connections and offer.connections > 0)
end

-- The loss of a job that was claimed ahead may not be counted, so a job that causes crashes must not
-- be claimed ahead again.
function Ahead.may_job_wait(job)
  return not require('jobs/jobs').losses_of(job)
end

-- Jobs are claimed ahead only from a backlog that leaves every other worker its fill.
function Ahead.spare_jobs(claim, lanes)
  local request, backlog = claim.request, 0
  local _, workers = Workers.count('kicked')
  for _, lane in ipairs(lanes) do backlog = backlog + (Ahead.may_wait(claim, lane) and Counts.of(lane.task).queued or 0) end
  local left = math.max(request.concurrency * workers, MIN_LEFT_FOR_OTHERS)
  return math.max(math.min(request.ahead, backlog - request.slots - left), 0)
end

return Ahead
