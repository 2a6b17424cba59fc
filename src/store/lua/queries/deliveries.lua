-- What a worker needs to run or screen jobs: for each, seven items in one flat list, which cjson
-- writes several times faster than a table for each job.
local Text = require('base/text')

local Deliveries = { ITEMS = 7 }

-- Writes one job's items after the position `at`. `run_at` is in digits. `roll_out` (see jobs/record)
-- and `more`, a table of what most jobs lack, are '' where there is none.
function Deliveries.put(list, at, key, id, task, run_at, roll_out, args, more)
  list[at + 1], list[at + 2], list[at + 3], list[at + 4] = key, id, task, run_at
  list[at + 5], list[at + 6], list[at + 7] = roll_out, args, more
end

-- Writes each of the decoded `jobs` into `list`: to run, after its place among `places`, or else to
-- screen, at the end.
function Deliveries.write(list, jobs, places)
  local Fields, Record, flows = require('jobs/fields.generated'), require('jobs/record'), {}
  for _, job in ipairs(places and jobs or {}) do flows[#flows + 1] = job.extra.flow end
  if flows[1] then require('flows/flows').fetch(flows) end
  Record.fetch(jobs, { 'args' })
  for i, job in ipairs(jobs) do
    local more = Fields.copy_delivered(job.extra, {})
    if job.attempt > 1 then more.attempt = job.attempt end
    if job.paid_step then more.paidStep = job.paid_step end
    if job.other_items then more.otherItems = job.other_items end
    if places and job.extra.flow then more.flow = require('flows/flows').describe(job.extra.flow) end
    Deliveries.put(list, places and places[i] or #list, job.key, job.id, job.task, Text.digits[job.runAt],
      Record.roll_out(job) or '', Record.read(job, 'args'), next(more) and more or '')
  end
  return list
end

return Deliveries
