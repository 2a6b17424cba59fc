-- After the clock was set back (see queue/set_backs), visits the buckets and then the jobs that wait
-- for a time, a stretch in each call. `meta.rewinding` is { index, position } until it is done.
local Buckets = require('limits/buckets')
local Documents = require('base/documents')
local Flows = require('flows/flows')
local Groups = require('lanes/groups')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Paging = require('index/paging')
local Placing = require('transitions/placing')
local SetBacks = require('queue/set_backs')
local Waiting = require('lanes/waiting')

local VISITS = {}

function VISITS.openings(entries)
  local names = {}
  for i, entry in ipairs(entries) do names[i] = entry.member end
  Documents.fetch(names)
  -- Reading a bucket moves its times, and saving it sets its timer.
  for _, name in ipairs(names) do Buckets.edit(name) end
end

-- The time at which the job is now due. A parked job that wakes too early only parks again.
local function due_time(job)
  -- Reading a flow moves the times of its steps.
  if job.extra.parked then Flows.read(job.extra.flow) end
  if job.extra.fixed or job.runAt >= Indexes.NEVER then return job.runAt end
  return job.runAt - SetBacks.catch_up(job.extra, { 'slot' })
end

function VISITS.timers(entries)
  local of_jobs, flows = {}, {}
  for _, entry in ipairs(entries) do
    local _, name, kind = Members.parse(entry.member)
    if kind == Members.JOB then of_jobs[#of_jobs + 1] = entry end
    if kind == Members.BATCH_WAIT then Waiting.wake(name) end
  end
  local jobs = Jobs.of_entries(of_jobs)
  for _, job in ipairs(jobs) do flows[#flows + 1] = job.extra.parked and job.extra.flow or nil end
  Flows.fetch(flows)
  Groups.fetch(jobs)
  for _, job in ipairs(jobs) do
    local time = job.state == 'scheduled' and due_time(job)
    if time and time < job.runAt then
      Placing.withdraw(job)
      job.runAt = time
      Placing.place(job)
    end
  end
end

return function(allowance)
  local walk, most = Meta.data.rewinding, math.ceil(allowance / 2)
  local entries = Paging.after(Indexes.open(walk.index), Paging.from_position(walk.position), most)
  VISITS[walk.index](entries)
  walk.position = entries[most] and Paging.to_position(entries[most])
  if not walk.position then Meta.data.rewinding = walk.index == 'openings' and { index = 'timers' } or nil end
  return #entries * 2
end
