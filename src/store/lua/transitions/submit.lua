-- Turns a submission into a job.
--
-- A submission is { key, task, args, priority, delay or at, endsInterval, replace, group, limitsVersion,
-- cooldowns, debounce, schedule, scheduleFrom, unplanned, verdict, trace, replayed, expiresIn, rollOut,
-- parent, flow, undoOf, uniqueFor, goesFirst }, with the traits of its arguments (see jobs/arguments) and what
-- a replay keeps. `rollOut` is for how many seconds from now its arguments may wait for code
-- that takes them.
local Arguments = require('jobs/arguments')
local Call = require('base/call')
local Clock = require('queue/clock')
local Counts = require('tasks/counts')
local Documents = require('base/documents')
local Ids = require('queue/ids')
local Jobs = require('jobs/jobs')
local Meta = require('queue/meta')
local Placing = require('transitions/placing')

local Submit = {}

function Submit.due_time(submission)
  return submission.at and math.max(submission.at, Call.now) or Call.now + (submission.delay or 0)
end

local function is_timed(submission)
  return submission.delay or submission.at or submission.debounce or submission.schedule or submission.expiresIn
end

-- A letter that blocks its line keeps its job's key. A new job under that key would wait behind the letter, and
-- the letter could not be replayed until that job had ended.
local function may_meet_letter(submission)
  return Meta.data.declared and not submission.replace and not submission.replayed and not submission.parent
    and Counts.of(submission.task).blocking
end

local function is_kept_by_letter(submission)
  if not may_meet_letter(submission) then return false end
  local DeadLetters = require('jobs/dead_letters')
  -- The line has been loaded, so only a caller that lacks the task pays to look the key up.
  local id = submission.order and require('jobs/lines').edit(submission.order).letter
  local letter = id and DeadLetters.get(id) or not submission.order and DeadLetters.newest_of(submission.key)
  return letter and letter.extra.blocks and letter.extra.key == submission.key
end

-- Loads the groups, buckets and debounced jobs that `submissions` need, with two commands at most.
function Submit.fetch(submissions)
  local names, debounces = {}, false
  for i = 1, #submissions do
    local submission = submissions[i]
    if is_timed(submission) or submission.cooldowns then Clock.make_exact() end
    local earlier = submission.replace and Jobs.get(submission.key)
    if earlier and earlier.extra.group then
      names[#names + 1] = require('lanes/groups').name(require('lanes/lanes').name_of(earlier), earlier.extra.group)
    end
    if submission.group then names[#names + 1] = require('lanes/groups').name(submission.task, submission.group) end
    if submission.cooldowns then
      for _, item in ipairs(require('limits/limits').resolve(submission.cooldowns, submission.group)) do
        names[#names + 1] = item.name
      end
    end
    if submission.debounce then debounces = true end
    if submission.order then
      require('jobs/lines').want(submission.order)
    elseif may_meet_letter(submission) then
      require('jobs/letter_keys').want(submission.key, {})
    end
  end
  if debounces then require('transitions/debounce').fetch(submissions, names) else Documents.fetch(names) end
end

-- The job's key stays taken until `time`, if it completes before that.
function Submit.keep_key(job, time)
  require('queue/format').raise()
  job.extra.uniqueUntil = time
end

local function keeps_its_key(job)
  if job.state ~= 'completed' or not job.extra.uniqueUntil then return false end
  Clock.make_exact()
  return job.extra.uniqueUntil > Call.now
end

local function create(submission, run_at, was_live)
  local job = Jobs.create(submission.key)
  if job.id then require('transitions/replacing').reset(job, was_live) end
  job.id, job.task, job.priority = Ids.next(), submission.task, submission.priority or 0
  if submission.since or submission.above or submission.uniqueUntil then
    require('jobs/fields.generated').copy_replayed(submission, job.extra)
  end
  Arguments.set(job, submission)
  Placing.set_time(job, run_at, run_at > Call.now and submission.at and not submission.endsInterval)
  local extra = job.extra
  if submission.trace then extra.trace = submission.trace end
  if submission.replayed then extra.replayed, extra.goesFirst = true, submission.goesFirst end
  if submission.uniqueFor then Submit.keep_key(job, Call.now + (Call.lag or 0) + submission.uniqueFor) end
  if submission.expiresIn then extra.expiresIn = submission.expiresIn end
  if submission.flow then extra.flow = submission.flow end
  if submission.replace and submission.debounce then extra.direct = true end
  if submission.parent then
    extra.parent = submission.parent
    require('jobs/children').set_awaited(job, true)
  end
  if submission.scheduleFrom then
    extra.schedule, extra.scheduleFrom, extra.unplanned = submission.schedule, submission.scheduleFrom, submission.unplanned
    extra.slot, extra.start = run_at, require('transitions/replacing').start_of(submission)
  end
  if submission.undoOf then
    -- It only borrows the flow, and stands in line as a job that resumes.
    extra.undoOf, extra.flowLent, extra.resumed, extra.deferred = submission.undoOf, true, Call.now, 'children'
  else
    Counts.add(job.task, 'added', 1)
  end
  return job
end

-- Why a submission is cancelled as it arrives, if it is. A recurring one is judged when it is due.
local function refusal_of(submission, run_at)
  if submission.schedule then return nil end
  if submission.verdict and submission.verdict.drop then return 'strike' end
  local Limits = run_at <= Call.now and submission.cooldowns and require('limits/limits')
  return Limits and Limits.dropper(Limits.resolve(submission.cooldowns, submission.group)) or nil
end

-- Places a job that is in no index, by the caller's `verdict` on the strikes if there is one.
function Submit.admit(job, verdict)
  local is_ready = job.runAt <= Call.now and not job.extra.unplanned and not Jobs.is_behind(job)
  if verdict and not verdict.drop and (is_ready or not verdict.hold) then
    require('transitions/screening').place(job, verdict)
  else
    Placing.place(job)
  end
  if job.may_have_been_cancelled then require('transitions/cancelling').catch_up(job) end
end

-- Returns the outcome and, for a debounced submission, the key of the run it joined.
function Submit.one(submission)
  local holder = Jobs.get(submission.key)
  if holder and not submission.replace and keeps_its_key(holder) then return 'duplicate' end
  if is_kept_by_letter(submission) then return 'duplicate' end
  -- A job that a cancellation has yet to reach must not make a later add a duplicate, or neither would run.
  if holder and Meta.data.cancelAt then require('transitions/cancelling').catch(holder) end
  local due_at, is_struck = Submit.due_time(submission), submission.verdict and submission.verdict.drop
  local Debounce = submission.debounce and not submission.replace and not is_struck and require('transitions/debounce')
  local joined = Debounce and Debounce.fold(submission, due_at)
  if joined then return 'debounced', joined.key end

  local earlier = Jobs.get(submission.key)
  local is_taken = earlier ~= nil and Jobs.is_live(earlier)
  if is_taken and not submission.replace then return 'duplicate' end
  local Replacing = is_taken and require('transitions/replacing')
  if Replacing and Replacing.has_same_schedule(earlier, submission) then
    if Replacing.renew(earlier, submission) then Submit.admit(earlier, submission.verdict) end
    return 'replaced'
  end

  local run_at = Debounce and due_at + submission.debounce.wait or due_at
  local refusal = refusal_of(submission, run_at)
  if refusal and earlier and not submission.parent and Jobs.visible(submission.key) then
    -- A call that is refused leaves what was there: a job that waits, or a result.
    require('transitions/lifecycle').count_drop(submission.task, refusal)
    return 'dropped'
  end

  if Replacing then Replacing.displace(earlier) end
  local job = create(submission, run_at, is_taken)
  if refusal then
    require('transitions/lifecycle').drop(job, refusal)
    return 'dropped'
  end
  if Debounce then Debounce.begin_burst(job, submission, due_at) end
  Submit.admit(job, submission.verdict)
  return is_taken and 'replaced' or 'added'
end

return Submit
