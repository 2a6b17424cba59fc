-- Acts on the timers that are due: jobs and their expiries, batches' waits, and what is left of the work on a
-- flow, a line or a publication.
local Call = require('base/call')
local Db = require('base/db')
local Documents = require('base/documents')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Members = require('jobs/members')
local Parts = require('base/parts')
local Placing = require('transitions/placing')
local Waiting = require('lanes/waiting')

-- How long the timer of a job that a fault holds up is put off, so that it hides no other.
local WHEN_SKIPPED = 30000
-- For more jobs than this, one more read is a small part of what their claim costs.
local FEW = 16
local WAITS_WOKEN = 120

-- Acts on the timers that are not jobs', and returns the others.
local function ring(entries)
  local of_jobs, groups, names, has_woken = {}, {}, {}, false
  for _, entry in ipairs(entries) do
    local id, name, kind = Members.parse(entry.member)
    if kind == Members.CHORE then
      require('jobs/consequences').add({ kind = 'chore', flow = id })
    elseif kind == Members.LINE then
      require('jobs/consequences').add({ kind = 'order', line = name })
    elseif kind == Members.PUBLICATION then
      -- One call has room for one, and the others go first in the next.
      if has_woken then Index.add(Indexes.open('timers'), entry.score, entry.member) end
      if not has_woken then require('transitions/publishing').wake(id, WAITS_WOKEN) end
      has_woken = true
    elseif kind == Members.BATCH_WAIT then
      groups[#groups + 1], names[#names + 1] = name, Groups.name(string.match(name, '^([^|]*)|(.*)$'))
    else
      of_jobs[#of_jobs + 1] = entry
      -- A worker is about to claim the job. If that is parked, its flow most likely has its id.
      if Call.worker and #entries <= FEW then Db.want(Db.prefix .. 'flow:' .. id) end
    end
  end
  Documents.fetch(names)
  for _, group in ipairs(groups) do Waiting.wake(group) end
  return of_jobs
end

return function(allowance, report)
  local timers, was_held_up = Indexes.open('timers'), Call.is_held_up
  local entries = Index.take(timers, allowance, Call.now)
  local jobs = Jobs.of_entries(ring(entries))
  Groups.fetch(jobs)
  for _, job in ipairs(jobs) do
    if not Parts.enter('timers', job.task) then
      Index.add(timers, Call.now + WHEN_SKIPPED, Jobs.member(job))
    elseif (Jobs.expiry_of(job) or math.huge) <= Call.now then
      Placing.withdraw(job)
      require('transitions/lifecycle').drop(job, 'expired')
    elseif job.state == 'scheduled' and job.runAt <= Call.now and not job.extra.unplanned
      and not Jobs.is_behind(job) then
      Placing.place(job)
      report.promoted = report.promoted + 1
    end
  end
  Call.is_held_up = was_held_up
  return #entries
end
