-- Folds a burst of adds into one job, which their bucket remembers (see limits/kinds/debounce).
local Arguments = require('jobs/arguments')
local Buckets = require('limits/buckets')
local Call = require('base/call')
local Documents = require('base/documents')
local Jobs = require('jobs/jobs')
local Placing = require('transitions/placing')

local Debounce = {}

local function name_of(submission)
  return Buckets.PREFIX .. submission.debounce.name
end

-- Loads the buckets of `submissions` along with the documents `names`, and then their pending jobs.
function Debounce.fetch(submissions, names)
  local first, pending = #names + 1, {}
  for _, submission in ipairs(submissions) do names[#names + 1] = submission.debounce and name_of(submission) or nil end
  Documents.fetch(names)
  for i = first, #names do pending[#pending + 1] = Documents.read(names[i]).key end
  Jobs.fetch(pending)
end

local function is_pending(job, submission)
  return job and job.extra.debounced and job.task == submission.task and not job.startedAt and Jobs.is_live(job)
end

local function join(job, submission, run_at)
  Placing.withdraw(job)
  if not submission.debounce.keepFirst then Arguments.change(job, submission) end
  Placing.set_time(job, run_at, submission.at)
  Placing.place(job)
  return job
end

-- The job that the submission, due at `due_at`, has joined; or nil if it begins a burst.
function Debounce.fold(submission, due_at)
  local debounce, bucket = submission.debounce, Buckets.edit(name_of(submission))
  local job = bucket.key and Jobs.get(bucket.key)
  -- Once a run is overdue its burst is over, however late a worker gets to it.
  if is_pending(job, submission) and job.id == bucket.id and job.runAt >= Call.now then
    join(job, submission, math.min(due_at + debounce.wait, bucket.firstAt + (debounce.maxWait or math.huge)))
    bucket.closedUntil = job.runAt + 1
    return job
  end
  -- A pending job under the same key leaves no room for another burst, so it takes the submission.
  local earlier = Jobs.get(submission.key)
  return is_pending(earlier, submission) and join(earlier, submission, earlier.runAt) or nil
end

function Debounce.begin_burst(job, submission, due_at)
  local bucket = Buckets.edit(name_of(submission))
  bucket.key, bucket.id, bucket.firstAt, bucket.closedUntil = job.key, job.id, due_at, job.runAt + 1
  job.extra.debounced = true
end

return Debounce
