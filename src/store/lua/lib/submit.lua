-- Turns a submission into a job.
--
-- A submission is { key, task, args, priority, delay or at, replace, group, limitsVersion,
-- cooldowns, debounce, schedule, scheduleFrom, unplanned, verdict, trace }.
local Buckets = require('lib/buckets')
local Call = require('lib/call')
local Db = require('lib/db')
local Docs = require('lib/docs')
local Jobs = require('lib/jobs')
local Lanes = require('lib/lanes')
local Lifecycle = require('lib/lifecycle')
local Limits = require('lib/limits')
local Meta = require('lib/meta')
local Record = require('lib/record')
local Screening = require('lib/screening')
local Stats = require('lib/stats')

local Submit = {}

local function due_time(submission)
  return math.max(submission.at or Call.now + (submission.delay or 0), Call.now)
end

-- Loads the groups, buckets and debounced jobs that `submissions` need, with two commands at most.
function Submit.fetch(submissions)
  local keys, debounces = {}, {}
  for _, submission in ipairs(submissions) do
    local earlier = submission.replace and Jobs.get(submission.key)
    if earlier and earlier.extra.group then
      keys[#keys + 1] = Db.prefix .. Lanes.group_name(Lanes.name_of(earlier), earlier.extra.group)
    end
    if submission.group then keys[#keys + 1] = Db.prefix .. Lanes.group_name(submission.task, submission.group) end
    if submission.cooldowns then
      for _, item in ipairs(Limits.resolve(submission.cooldowns, submission.group)) do
        keys[#keys + 1] = Db.prefix .. item.name
      end
    end
    if submission.debounce then
      debounces[#debounces + 1] = 'b:' .. submission.debounce.name
      keys[#keys + 1] = Db.prefix .. debounces[#debounces]
    end
  end
  Db.fetch(keys)
  local pending = {}
  for _, name in ipairs(debounces) do pending[#pending + 1] = Docs.read(name).key end
  Jobs.fetch(pending)
end

local function set_arguments(job, submission)
  Record.write(job, 'args', submission.args)
  job.extra.group, job.extra.limitsVersion, job.extra.screened = submission.group, submission.limitsVersion, nil
end

local function create(submission, run_at)
  local job = Jobs.create(submission.key)
  local earlier = job.extra
  job.id, job.task, job.priority, job.attempt = Meta.next_id(), submission.task, submission.priority or 0, 1
  job.runAt, job.startedAt, job.finishedAt, job.expiresAt = run_at, nil, nil, nil
  job.token = earlier.oldRun and job.token or ''
  job.extra = {
    oldRun = earlier.oldRun,
    aborted = earlier.aborted,
    watched = earlier.watched and job.saved_gauge and true or nil,
    schedule = submission.schedule,
    scheduleFrom = submission.scheduleFrom,
    unplanned = submission.unplanned,
    slot = submission.schedule and run_at,
    trace = submission.trace,
  }
  set_arguments(job, submission)
  Record.write(job, 'outcome', '')
  Stats.add(job.task, 'added', 1)
  return job
end

-- Places a new job. Returns whether a strike or a cooldown cancelled it instead.
local function admit(job, submission)
  local verdict, extra = submission.verdict, job.extra
  local is_ready = job.runAt <= Call.now and not extra.unplanned and not extra.oldRun
  if verdict and verdict.drop and not extra.schedule then
    Lifecycle.drop(job, 'strike')
    return true
  elseif submission.cooldowns and is_ready and not extra.schedule
    and Limits.is_cooling(Limits.resolve(submission.cooldowns, submission.group), job) then
    Lifecycle.drop(job, 'cooldown')
    return true
  elseif verdict and not verdict.drop and (is_ready or not verdict.hold) then
    Screening.place(job, verdict)
  else
    Lifecycle.place(job)
  end
  return false
end

-- Folds the submission into the run that its debounce bucket has pending, and returns that job.
-- Once a run is overdue its burst is over, however late a worker gets to it.
local function fold(submission, bucket)
  local debounce, job = submission.debounce, bucket.key and Jobs.get(bucket.key)
  if not job or job.id ~= bucket.id or job.startedAt or not Jobs.is_live(job) then return nil end
  if job.runAt < Call.now and job.key ~= submission.key then return nil end
  Lifecycle.withdraw(job)
  if not debounce.keepFirst then set_arguments(job, submission) end
  if job.runAt >= Call.now then
    job.runAt = math.min(due_time(submission) + debounce.wait, bucket.firstAt + (debounce.maxWait or math.huge))
  end
  bucket.closedUntil = job.runAt + 1
  Lifecycle.place(job)
  return job
end

-- Returns the outcome and, for a debounced submission, the key of the run it joined.
function Submit.one(submission)
  local is_struck = submission.verdict and submission.verdict.drop
  local debounce = not submission.replace and not is_struck and submission.debounce
  local bucket = debounce and Buckets.edit('b:' .. debounce.name)
  local pending = bucket and fold(submission, bucket)
  if pending then return 'debounced', pending.key end

  local earlier = Jobs.get(submission.key)
  local is_taken = earlier ~= nil and Jobs.is_live(earlier)
  if is_taken and not submission.replace then return 'duplicate' end
  if is_taken then Lifecycle.withdraw(earlier) end

  local run_at = due_time(submission)
  local job = create(submission, bucket and run_at + debounce.wait or run_at)
  if bucket then bucket.key, bucket.id, bucket.firstAt, bucket.closedUntil = job.key, job.id, run_at, job.runAt + 1 end
  if admit(job, submission) then return 'dropped' end
  return is_taken and 'replaced' or 'added'
end

return Submit
