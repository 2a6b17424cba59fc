-- Has the first job of a lane or a group meet its limits.
local Call = require('base/call')
local Groups = require('lanes/groups')
local Ids = require('queue/ids')
local Lanes = require('lanes/lanes')
local Limits = require('limits/limits')
local Record = require('jobs/record')
local Text = require('base/text')

local Meeting = {}

-- The buckets that the job must meet, as limits/limits resolves them.
function Meeting.limits_of(lane, job)
  local extra = job.extra
  local limits = (extra.group or extra.needs) and Limits.resolve(lane.offer.limits, extra.group) or lane.limits
  if not extra.resumed then return limits end
  -- The step's limit has been lowered. Its pass asks again, and is told so.
  if extra.needs and Limits.too_small(Limits.for_resuming(limits, true), job) then extra.needs = nil end
  return Limits.for_resuming(limits, extra.needs)
end

-- Makes the job's lane wait for the bucket `name`, or with `keyed` only its group.
function Meeting.block(lane, job, name, keyed, goes_first)
  local values = job.extra.group
  -- With fairBy, groups wait for a bucket in the order of their arrival, and so take turns at it.
  -- The sequence orders those of one millisecond.
  local arrival = values and Groups.share_of(values) and Lanes.lowest_score(-job.priority) + Call.now + Ids.next_number()
  local Waiters = require('limits/waiters')
  Waiters.block(name, goes_first and Waiters.FIRST or arrival or Lanes.score(job), lane.name, keyed and values or nil)
  lane.done = not keyed
end

-- Returns the reason for which a limit drops the job, or true if one has made it wait.
function Meeting.meet(lane, job, limits)
  local reason = Limits.dropper(limits, job)
  if reason then return reason end
  local item = Limits.blocker(limits, job, lane.name)
  if not item then return Limits.overflow(limits, job) end
  Meeting.block(lane, job, item.name, item.limit.keyed, Limits.reserve(item, job, lane.name))
  return true
end

-- Fails a job that has left its lane, because its cost is above what the bucket lets through in a whole window.
function Meeting.fail(lane, job, cost, max)
  local outcome = Record.error('ValidationError', 'rateLimit.cost is ' .. tostring(cost) .. ', which is above the limit of '
    .. Text.format(max) .. ', so the job could never start. Split its work, or raise the limit and replay it.')
  require('transitions/failures').record_final(job, { outcome = outcome }, lane.offer.onFailure)
  require('transitions/lifecycle').conclude(job, 'failed')
  require('base/notes').add({ kind = 'too-costly', key = job.key, task = job.task })
end

return Meeting
