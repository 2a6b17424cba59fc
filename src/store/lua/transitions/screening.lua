-- Decisions that need a job's arguments or task, and so a client: whether a strike matches,
-- its traits (see jobs/arguments), and its schedule. The client that adds a job makes them if it can.
-- Otherwise, or when the strikes or the limits change, a worker does before it may claim the job.
local Arguments = require('jobs/arguments')
local Call = require('base/call')
local Counts = require('tasks/counts')
local Groups = require('lanes/groups')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Meta = require('queue/meta')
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

local function give_traits(job, verdict)
  if Meta.data.unscreened then require('jobs/unscreened').remove(job) end
  Arguments.set_traits(job, verdict.traits)
  if verdict.uniqueFor and Jobs.is_live(job) and not job.extra.uniqueUntil then
    require('queue/format').raise()
    -- The time of the add is not stored.
    job.extra.uniqueUntil = math.min(job.runAt, Call.now) + verdict.uniqueFor
  end
end

-- A job that is not about to be claimed only gets its traits. It meets the strikes when it is.
local function apply_one(job, verdict, is_ready)
  local held_by, tags = job.extra.heldBy, job.extra.taskTags
  Placing.withdraw(job)
  if verdict.traits then give_traits(job, verdict) end
  local recurrence = is_ready and verdict.recurrence
  if recurrence then
    job.extra.schedule, job.extra.scheduleFrom = recurrence.schedule, 'task'
    job.extra.slot, job.extra.unplanned = job.runAt, recurrence.unplanned
  end
  if not is_ready then job.extra.heldBy = held_by end
  if job.extra.unplanned or not is_ready then Placing.place(job) else Screening.place(job, verdict) end
  if job.extra.taskTags ~= tags and not job.removed then require('transitions/cancelling').catch_up(job) end
end

local function apply_to_ended(job, verdict)
  Jobs.edit(job)
  job.quietly = true
  give_traits(job, verdict)
  if job.extra.taskTags then require('transitions/cancelling').catch_up(job) end
end

-- Applies { revision, verdicts }, each verdict being { key, id, edits, hold, drop, traits, uniqueFor, recurrence }.
-- Those that the strikes or the job have moved on from are ignored.
function Screening.apply(screened)
  if screened.revision ~= Strikes.revision() then return end
  local keys, current, moves = {}, {}, {}
  for i, verdict in ipairs(screened.verdicts) do keys[i] = verdict.key end
  Jobs.fetch(keys)
  for _, verdict in ipairs(screened.verdicts) do
    local job, traits = Jobs.get(verdict.key), verdict.traits
    local is_same = job and job.id == verdict.id and job.extra.edits == verdict.edits
    local is_idle = is_same and job.state ~= 'running' and not job.extra.erased
    local is_ready = is_same and job.state == 'queued' and not Jobs.is_behind(job) and (verdict.drop or not job.extra.heldBy)
    if is_ready or is_idle and traits and traits.limitsVersion ~= job.extra.limitsVersion then
      current[#current + 1] = { job = job, verdict = verdict, is_ready = is_ready }
      moves[#moves + 1] = job
      if traits then
        local extra = { group = traits.group, crashes = job.extra.crashes, resumed = job.extra.resumed }
        moves[#moves + 1] = { task = job.task, extra = extra }
        if traits.taskTags then require('jobs/tombstones').want(traits) end
      end
    end
  end
  Groups.fetch(moves)
  for _, item in ipairs(current) do
    local apply = Jobs.is_live(item.job) and apply_one or apply_to_ended
    if not item.job.removed then apply(item.job, item.verdict, item.is_ready) end
  end
end

return Screening
