-- Turns a submission into a job.
--
-- A submission is { key, task, args, priority, delay or at, replace, group, limitsVersion,
-- cooldowns, debounce, schedule, scheduleFrom, unplanned, verdict, trace, replayed, expiresIn, trust,
-- parent, flow }.
-- `trust` is for how many seconds from now its arguments may wait for code that takes them.
local Buckets = require('limits/buckets')
local Call = require('base/call')
local Clock = require('state/clock')
local Departures = require('jobs/departures')
local Documents = require('state/documents')
local Groups = require('lanes/groups')
local Ids = require('state/ids')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Lifecycle = require('transitions/lifecycle')
local Limits = require('limits/limits')
local Record = require('jobs/record')
local Screening = require('transitions/screening')
local Stats = require('state/stats')
local Workers = require('state/workers')

local Submit = {}

local function due_time(submission)
  return submission.at and math.max(submission.at, Call.now) or Call.now + (submission.delay or 0)
end

Submit.due_time = due_time

-- Loads the groups, buckets and debounced jobs that `submissions` need, with two commands at most.
function Submit.fetch(submissions)
  Clock.make_exact()
  local names, debounces = {}, {}
  for i = 1, #submissions do
    local submission = submissions[i]
    local earlier = submission.replace and Jobs.get(submission.key)
    if earlier and earlier.extra.group then
      names[#names + 1] = Groups.name(Lanes.name_of(earlier), earlier.extra.group)
    end
    if submission.group then names[#names + 1] = Groups.name(submission.task, submission.group) end
    if submission.cooldowns then
      for _, item in ipairs(Limits.resolve(submission.cooldowns, submission.group)) do
        names[#names + 1] = item.name
      end
    end
    if submission.debounce then
      debounces[#debounces + 1] = 'b:' .. submission.debounce.name
      names[#names + 1] = debounces[#debounces]
    end
  end
  Documents.fetch(names)
  local pending = {}
  for _, name in ipairs(debounces) do pending[#pending + 1] = Documents.read(name).key end
  Jobs.fetch(pending)
end

local function set_arguments(job, submission)
  local extra = job.extra
  Record.write(job, 'args', submission.args)
  job.trustedUntil = submission.rollOut and Call.now + tonumber(submission.rollOut) * 1000
  if submission.group or extra.group or extra.screened then
    extra.group, extra.limitsVersion, extra.screened = submission.group, submission.limitsVersion, nil
  end
end

-- The job keeps its id, so `edits` tells a verdict on these arguments from one on the earlier.
local function change_arguments(job, submission)
  job.extra.edits = (job.extra.edits or 0) + 1
  set_arguments(job, submission)
end

Submit.change_arguments = change_arguments

-- What a recurring job was told of its first time, to know a repeat of the same call by.
local function start_of(submission)
  return submission.at and -submission.at or submission.delay
end

-- Clears all of an earlier job from its record, except its run and its watchers.
local function reset(job, was_live)
  Record.write(job, 'history', '')
  local earlier = job.extra
  if earlier.owes then Lifecycle.tell_parent(job, 'cancelled', 'replaced') end
  if earlier.flow then Departures.of_flow(earlier) end
  job.extra = { oldRun = earlier.oldRun, aborted = earlier.aborted, watched = was_live and earlier.watched or nil }
  job.token = earlier.oldRun and job.token or ''
  job.attempt, job.startedAt, job.finishedAt, job.expiresAt = 1, nil, nil, nil
  Record.write(job, 'outcome', '')
end

local function create(submission, run_at, was_live)
  local job = Jobs.create(submission.key)
  if job.id then reset(job, was_live) end
  job.id, job.task, job.priority, job.runAt = Ids.next(), submission.task, submission.priority or 0, run_at
  local extra = job.extra
  if submission.trace then extra.trace = submission.trace end
  if submission.replayed then extra.replayed = true end
  if submission.expiresIn then extra.expiresIn = submission.expiresIn end
  if submission.parent then extra.parent, extra.owes = submission.parent, true end
  if submission.flow then extra.flow = submission.flow end
  if submission.replace and submission.debounce then extra.direct = true end
  if submission.scheduleFrom then
    extra.schedule, extra.scheduleFrom = submission.schedule, submission.scheduleFrom
    extra.unplanned, extra.slot, extra.start = submission.unplanned, run_at, start_of(submission)
  end
  set_arguments(job, submission)
  Stats.add(job.task, 'added', 1)
  return job
end

-- Why a submission is cancelled as it arrives, if it is. A recurring one is judged when it is due.
local function refusal_of(submission, run_at)
  if submission.schedule then return nil end
  if submission.verdict and submission.verdict.drop then return 'strike' end
  local cooldowns = run_at <= Call.now and submission.cooldowns
  return cooldowns and Limits.is_cooling(Limits.resolve(cooldowns, submission.group)) and 'cooldown' or nil
end

local function admit(job, verdict)
  local is_ready = job.runAt <= Call.now and not job.extra.unplanned and not job.extra.oldRun
  if verdict and not verdict.drop and (is_ready or not verdict.hold) then
    Screening.place(job, verdict)
  else
    Lifecycle.place(job)
  end
end

Submit.admit = admit

local function has_same_schedule(job, submission)
  local start = start_of(submission)
  -- A producer that lacks the task cannot name the schedule that the job inherits.
  local schedule = submission.schedule or job.extra.scheduleFrom ~= 'add' and job.extra.schedule
  return schedule and job.extra.schedule == schedule and job.task == submission.task
    and (not start or start == job.extra.start)
end

-- Gives a recurring job what is new in `submission`. It keeps its place, and a run under way goes on.
local function renew(job, submission)
  local is_running = job.state == 'running'
  Jobs.edit(job)
  if not is_running then Lifecycle.withdraw(job) end
  change_arguments(job, submission)
  job.priority, job.extra.scheduleFrom = submission.priority or 0, submission.scheduleFrom or job.extra.scheduleFrom
  job.extra.expiresIn, job.extra.renewed = submission.expiresIn, is_running or nil
  if not is_running then admit(job, submission.verdict) end
end

local function is_pending(job, submission)
  return job.extra.debounced and job.task == submission.task and not job.startedAt and Jobs.is_live(job)
end

local function join(job, submission, run_at)
  Lifecycle.withdraw(job)
  if not submission.debounce.keepFirst then change_arguments(job, submission) end
  job.runAt = run_at
  Lifecycle.place(job)
end

-- Folds the submission into the run that its debounce bucket has pending, and returns that job.
-- Once a run is overdue its burst is over, however late a worker gets to it.
local function fold(submission, bucket)
  local debounce, job = submission.debounce, bucket.key and Jobs.get(bucket.key)
  if not job or job.id ~= bucket.id or not is_pending(job, submission) or job.runAt < Call.now then return nil end
  join(job, submission, math.min(due_time(submission) + debounce.wait, bucket.firstAt + (debounce.maxWait or math.huge)))
  bucket.closedUntil = job.runAt + 1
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
  if is_taken and debounce and is_pending(earlier, submission) then
    -- Its key leaves no room for another burst, so the overdue run takes the submission.
    join(earlier, submission, earlier.runAt)
    return 'debounced', earlier.key
  end
  if is_taken and not submission.replace then return 'duplicate' end
  if is_taken and has_same_schedule(earlier, submission) then
    renew(earlier, submission)
    return 'replaced'
  end

  local due_at = due_time(submission)
  local run_at = bucket and due_at + debounce.wait or due_at
  local refusal = refusal_of(submission, run_at)
  if refusal and earlier and not submission.parent and Jobs.visible(submission.key) then
    -- A call that is refused leaves what was there: a job that waits, or a result.
    Lifecycle.count_drop(submission.task, refusal)
    return 'dropped'
  end

  if is_taken and earlier.state == 'running' then Workers.disown(earlier) end
  if is_taken then Lifecycle.withdraw(earlier) end
  local job = create(submission, run_at, is_taken)
  if refusal then
    Lifecycle.drop(job, refusal)
    return 'dropped'
  end
  if bucket then
    bucket.key, bucket.id, bucket.firstAt, bucket.closedUntil = job.key, job.id, due_at, run_at + 1
    job.extra.debounced = true
  end
  admit(job, submission.verdict)
  return is_taken and 'replaced' or 'added'
end

return Submit
