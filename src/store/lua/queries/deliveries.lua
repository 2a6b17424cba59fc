-- What a worker needs to run or screen jobs: for each, seven items in one flat list. They are its key,
-- id, task, due time, trust (see jobs/record) and arguments, and
-- a table of what most jobs lack, or ''.
local Flows = require('flows/flows')
local Record = require('jobs/record')
local Text = require('base/text')

local Deliveries = {}

local DELIVERED = {
  'crashes', 'replayed', 'trace', 'schedule', 'scheduleFrom', 'slot', 'group',
  'regrouped', 'moved', 'dueAt', 'debounced', 'direct', 'parent', 'edits',
}

-- Writes each of `jobs` into `list`, after its place among `places` or else at the end.
function Deliveries.write(list, jobs, places)
  local flows = {}
  for _, job in ipairs(places and jobs or {}) do flows[#flows + 1] = job.extra.flow end
  if flows[1] then Flows.fetch(flows) end
  Record.fetch(jobs, { 'args' })
  for i, job in ipairs(jobs) do
    local at, more = places and places[i] or #list, { attempt = job.attempt > 1 and job.attempt or nil }
    for _, field in ipairs(DELIVERED) do
      if job.extra[field] then more[field] = job.extra[field] end
    end
    if places and job.extra.flow then more.flow = Flows.describe(job.extra.flow) end
    if job.mates then more.otherItems = job.mates end
    list[at + 1], list[at + 2], list[at + 3] = job.key, job.id, job.task
    list[at + 4], list[at + 5] = Text.digits[job.runAt], Record.trust(job) or ''
    list[at + 6], list[at + 7] = Record.read(job, 'args'), next(more) and more or ''
  end
  return list
end

return Deliveries
