-- Decisions that need a job's arguments or task, and so a client: whether a strike matches,
-- which buckets its limits use, and its schedule. The client that adds a job makes them if it can.
-- Otherwise, or when the strikes or the limits change, a worker does before it may claim the job.
local Counts = require('tasks/counts')
local Groups = require('lanes/groups')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Notes = require('base/notes')
local Placing = require('transitions/placing')
local Strikes = require('queue/strikes')

local Screening = {}

-- Places a job that is in no index by a verdict ({ hold, drop }) on the strikes now in force.
function Screening.place(job, verdict)
  if verdict.drop then return Lifecycle.drop(job, 'strike') end
  job.extra.screened = not verdict.hold and Strikes.revision() or nil
  job.extra.heldBy = verdict.hold
  if verdict.hold then
    Counts.add(job.task, 'struck', 1)
    Notes.count({ kind = 'held', task = job.task })
  end
  Placing.place(job)
end

-- Applies { revision, verdicts }, each verdict being { key, id, edits, hold, drop, limits, recurrence }.
-- Those that the strikes or the job have moved on from are ignored.
function Screening.apply(screened)
  if screened.revision ~= Strikes.revision() then return end
  local keys, current, moves = {}, {}, {}
  for i, verdict in ipairs(screened.verdicts) do keys[i] = verdict.key end
  Jobs.fetch(keys)
  for _, verdict in ipairs(screened.verdicts) do
    local job = Jobs.get(verdict.key)
    local is_same = job and job.id == verdict.id and job.extra.edits == verdict.edits
    local is_queued = is_same and job.state == 'queued' and not Jobs.is_behind(job)
    if is_queued and (verdict.drop or not job.extra.heldBy) then
      current[#current + 1] = { job = job, verdict = verdict }
      moves[#moves + 1] = job
      if verdict.limits then
        local extra = { group = verdict.limits.group, crashes = job.extra.crashes, resumed = job.extra.resumed }
        moves[#moves + 1] = { task = job.task, extra = extra }
      end
    end
  end
  Groups.fetch(moves)
  for _, item in ipairs(current) do
    local job, limits = item.job, item.verdict.limits
    Placing.withdraw(job)
    if limits then job.extra.group, job.extra.limitsVersion = limits.group, limits.version end
    local recurrence = item.verdict.recurrence
    if recurrence then
      job.extra.schedule, job.extra.scheduleFrom = recurrence.schedule, 'task'
      job.extra.slot, job.extra.unplanned = job.runAt, recurrence.unplanned
    end
    if job.extra.unplanned then Placing.place(job) else Screening.place(job, item.verdict) end
  end
end

return Screening
