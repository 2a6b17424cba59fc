-- Parks a job whose steps wait, and wakes it.
local Call = require('base/call')
local Flows = require('flows/flows')
local Groups = require('lanes/groups')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Placing = require('transitions/placing')
local Waits = require('flows/waits')

local Parking = {}

-- `ending` is { born, forget }. The next attempt does again the step whose failure ended this one.
function Parking.prepare_next_attempt(job, ending)
  local flow, id = Flows.of(job)
  if not flow then return end
  -- A retry moves the job's due time, from which the id of a step that was cut off unsaved was made.
  flow.born = flow.born or ending.born
  if ending.forget then require('flows/redoing').forget(id, flow, ending.forget) end
end

-- `ending` is { reason, ask, seen, born, retry, needs }: `retry` for a job that yields, and `needs` for one
-- whose step waits for room in its limits, which the claim finds.
function Parking.park(job, ending)
  local extra, time = job.extra, Call.now
  local flow, id = Flows.of(job)
  if flow then
    flow.born, flow.seen = flow.born or ending.born, math.max(flow.seen, ending.seen)
    time = Waits.listen(id, flow, ending.ask or {})
    if flow.wakeAtOnce then time = Call.now end
    flow.wakeAtOnce = nil
  end
  if ending.retry then time = math.min(time or Indexes.NEVER, ending.retry.at or Call.now) end
  if ending.needs then time = Call.now end
  extra.needs = ending.needs
  extra.resumed, extra.dueAt = extra.resumed or job.runAt, extra.dueAt or job.runAt
  extra.parked, extra.deferred, job.token = true, ending.reason, ''
  Placing.set_time(job, math.max(time or Indexes.NEVER, Call.now))
  Placing.place(job)
end

-- Makes a parked job's sleeps and retries due. Returns whether it waits for anything that is now.
function Parking.hurry(job)
  local flow = Flows.edit(job.extra.flow)
  return not flow or Waits.hurry(flow) or job.extra.deferred == 'step-too-long'
end

-- Brings each parked job of `wakings` ({ flow, id, at }) forward to its time.
function Parking.wake(wakings)
  local keys, jobs, times = {}, {}, {}
  for i, waking in ipairs(wakings) do keys[i] = waking.flow.key end
  Jobs.fetch(keys)
  for _, waking in ipairs(wakings) do
    local job = Jobs.get(waking.flow.key)
    if job and job.state == 'scheduled' and job.extra.parked and job.extra.flow == waking.id
      and not waking.flow.replaying then
      if not times[job] then jobs[#jobs + 1] = job end
      times[job] = math.min(waking.at, times[job] or waking.at)
    end
  end
  Groups.fetch(jobs)
  for _, job in ipairs(jobs) do
    if times[job] < job.runAt then
      Placing.withdraw(job)
      Placing.set_time(job, times[job])
      Placing.place(job)
    end
  end
end

return Parking
