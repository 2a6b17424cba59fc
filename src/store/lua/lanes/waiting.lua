-- Puts a queued job in its lane or its group, takes it out, and unblocks either.
local Documents = require('base/documents')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')

local Waiting = {}

function Waiting.push(job)
  local lane, values = Lanes.name_of(job), job.extra.group
  if job.priority ~= 0 then Lanes.header(lane).ranked = true end
  if not values then
    Index.add(Lanes.index(lane), Lanes.score(job), Jobs.member(job))
  elseif not require('lanes/groups').push(job, lane, values) then
    return
  end
  Lanes.note_readied(lane, 1)
end

function Waiting.pull(job)
  local lane, values = Lanes.name_of(job), job.extra.group
  if values then require('lanes/groups').pull(job, lane, values) else Index.remove(Lanes.index(lane), Jobs.member(job)) end
  -- The lane may have waited for more room than its next job needs.
  if job.extra.costs then Lanes.header(lane).blockedBy, Lanes.header(lane).blockedOn = nil, nil end
end

-- Unblocks `waiter` ("lane" or "lane|values") if it still waits for the bucket `bucket_name`.
-- Without one, it unblocks a group that waits for more items.
function Waiting.wake(waiter, bucket_name)
  local lane, values = string.match(waiter, '^([^|]*)|(.*)$')
  local blocked = lane and Documents.read(require('lanes/groups').name(lane, values)) or Lanes.header(waiter)
  if not (blocked.blockedOn or blocked.timer) or blocked.blockedOn ~= bucket_name then return end
  blocked.blockedBy, blocked.blockedOn = nil, nil
  if lane then require('lanes/groups').mark(lane, values) end
  Lanes.note_readied(lane or waiter, 1)
end

return Waiting
