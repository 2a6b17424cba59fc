-- Adds, starts and completes plain jobs by the batch. A plain job has small values and nothing in its
-- `extra`, or is a child that has nothing else there. Its record's fields can then stay text, which
-- takes well under half of the time, and little else has to be loaded.
--
-- Each function leaves a job that is not plain, or that jobs/jobs holds decoded, as it found it.
local Call = require('base/call')
local Counts = require('tasks/counts')
local Db = require('base/db')
local Index = require('index/index')
local JobKeys = require('jobs/job_keys')
local Members = require('jobs/members')
local RecordText = require('jobs/record_text')
local Text = require('base/text')

local Plain = {}

-- Every field that a plain job's submission may have. Any other takes the general path, so a new
-- option cannot be overlooked.
local SUBMITTED = { key = true, task = true, args = true, priority = true, rollOut = true, parent = true }

local digits, decoded, join, split = Text.digits, JobKeys.decoded, RecordText.join, RecordText.split

local function is_plain(submission)
  for field in pairs(submission) do
    if not SUBMITTED[field] then return false end
  end
  return #submission.args <= RecordText.MAX_INLINE_BYTES
    and (not submission.parent or submission.parent == require('jobs/children').KEY_PREFIX)
end

-- Adds `submissions` from the one at `first`, for as long as they are plain, of one task and under
-- unused keys. Returns the position of the first that it left.
function Plain.add(submissions, first)
  local task, position, now, index = submissions[first].task, first, digits[Call.now], nil
  local Ids, Lanes = require('queue/ids'), require('lanes/lanes')
  while submissions[position] do
    local submission = submissions[position]
    local key, priority = submission.key, submission.priority or 0
    local redis_key = JobKeys.PREFIX .. key
    if submission.task ~= task or not is_plain(submission) or decoded[key] ~= nil or Db.get(redis_key) then break end
    local id, extra = Ids.next(), submission.parent and require('jobs/children').AWAITED_JSON or ''
    index = index or Lanes.index(task)
    if priority ~= 0 then Lanes.header(task).ranked = true end
    Db.set(redis_key,
      join('q', id, task, digits[priority], '1', now, '', '', submission.rollOut or '', '', extra, submission.args, ''))
    Index.append(index, Lanes.score_at(Call.now, priority), id .. Members.JOB .. key)
    position = position + 1
  end
  if index then
    Counts.add(task, 'added', position - first)
    Counts.add(task, 'queued', position - first)
    Lanes.note_readied(task, position - first)
  end
  return position
end

local function is_plain_extra(extra)
  return extra == '' or extra == require('jobs/children').AWAITED_JSON
end

-- Starts the jobs behind `entries` of a lane whose offer is plain, in order, until one is not plain or
-- the claim's bytes are spent. Those past the first `slots` are claimed ahead. Returns how many.
function Plain.start(claim, lane, entries, slots)
  local task, runs, now, token, count, due = lane.name, claim.runs, digits[Call.now], claim.token, 0, {}
  local Runs = require('workers/runs')
  local run, deliver = Runs.plain(token, lane.offer.redeliveries), require('queries/deliveries').put
  for i = 1, #entries do
    local member = entries[i].member
    local listed_id, key, kind = Members.parse(member)
    local redis_key = JobKeys.PREFIX .. key
    if claim.bytes <= 0 or kind ~= Members.JOB or not Db.is_loaded(redis_key) or decoded[key] ~= nil then break end
    local state, id, its_task, priority, attempt, run_at, started_at, _, roll_out, _, extra, args, outcome =
      split(Db.get(redis_key) or '')
    if state ~= 'q' or id ~= listed_id or its_task ~= task or attempt ~= '1' or started_at ~= '' or outcome ~= ''
      or not is_plain_extra(extra) or RecordText.pointed_length(args) then break end
    if i == slots + 1 then run = Runs.plain(token, lane.offer.redeliveries, true) end
    Db.set(redis_key, join('r', id, task, priority, attempt, run_at, now, '', roll_out, token, extra, args, ''))
    Index.remove(lane.index, member)
    local more = extra ~= '' and { parent = require('jobs/children').KEY_PREFIX } or ''
    deliver(claim.started, #claim.started, key, id, task, run_at, roll_out, args, more)
    runs[key], due[run_at], claim.bytes = run, (due[run_at] or 0) + 1, claim.bytes - #args
    count = i
  end
  if count == 0 then return 0 end
  Counts.add(task, 'queued', -count)
  Counts.add(task, 'running', count)
  Counts.started(task, count)
  for run_at, jobs in pairs(due) do require('tasks/timings').observe(task, 'lateness', Call.now - run_at, jobs) end
  return count
end

-- Completes the job under `key` if it is plain and runs under `token`. Returns its id and its task.
local function complete_one(key, token, outcome, now, expires_at)
  local redis_key = JobKeys.PREFIX .. key
  local state, id, task, priority, attempt, run_at, started_at, _, _, its_token, extra, args, earlier =
    split(Db.get(redis_key) or '')
  if state ~= 'r' or its_token ~= token or earlier ~= '' or not is_plain_extra(extra) then return nil end
  if extra ~= '' then
    require('jobs/children').report(key, 'completed', nil, outcome)
    extra = require('jobs/children').TOLD_JSON
  end
  Db.set(redis_key, join('c', id, task, priority, attempt, run_at, started_at, now, expires_at, token, extra, args, outcome))
  return id, task
end

-- `completed` is key, task, token, milliseconds taken, outcome, key... for runs that returned a
-- result and have nothing to follow. Those of jobs that are not plain are added to `endings`.
function Plain.complete(runs, completed, endings)
  local Parts, Runs = require('base/parts'), require('workers/runs')
  local expires_at, durations, finished = Call.now + Call.retention, {}, nil
  for i = 1, #completed, 5 do
    local key, token, took, outcome = completed[i], completed[i + 2], completed[i + 3], completed[i + 4]
    local id, task
    if Call.retention > 0 and Runs.is_plain(runs[key]) and decoded[key] == nil and #outcome <= RecordText.MAX_INLINE_BYTES
      and not Call.skipped then id, task = complete_one(key, token, outcome, digits[Call.now], digits[expires_at]) end
    if id then
      finished = finished or require('queue/indexes').open('finished')
      Index.append(finished, expires_at, id .. Members.JOB .. key)
      runs[key] = nil
      durations[task] = durations[task] or {}
      -- A duration is negated to serve as a key, because gopher-lua would answer the key 5000 by making
      -- an array with 5,000 slots.
      durations[task][-took] = (durations[task][-took] or 0) + 1
    else
      endings[#endings + 1] = {
        key = key, task = completed[i + 1], token = token, as = 'completed', took = took, outcome = outcome,
      }
    end
  end
  for task, counts in pairs(durations) do
    local total = 0
    Parts.enter('ending', task)
    for took, count in pairs(counts) do
      require('tasks/timings').observe(task, 'duration', -took, count)
      total = total + count
    end
    Counts.add(task, 'running', -total)
    Counts.ended(task, 'succeeded', total)
  end
  Parts.leave()
end

return Plain
