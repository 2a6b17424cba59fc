-- Recurring jobs whose next time is not yet known. Schedules are opaque here, so a reply lists
-- these jobs and the client answers with their times. Until one does, they stay listed.
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')

local Planning = {}

local BATCH = 100

function Planning.is_awaited(job)
  return job.state == 'scheduled' and job.extra.unplanned and not Jobs.is_behind(job)
end

function Planning.requests()
  local index = Indexes.open('unplanned')
  local entries, requests, current = Index.peek(index, BATCH), {}, {}
  for _, job in ipairs(Jobs.of_entries(entries)) do
    if Planning.is_awaited(job) then
      current[Jobs.member(job)] = true
      requests[#requests + 1] = {
        key = job.key, id = job.id, schedule = job.extra.schedule, slot = job.extra.slot, after = job.runAt,
        moved = job.extra.moved,
      }
    end
  end
  for _, entry in ipairs(entries) do
    if not current[entry.member] then Index.remove(index, entry.member) end
  end
  return requests[1] and requests
end

return Planning
