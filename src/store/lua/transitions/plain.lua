-- Adds, starts and completes plain jobs (see jobs/plain_record) by the batch. That takes a third of
-- the time that other jobs do, and loads none of what they need.
--
-- Each function leaves a job that is not plain, or that jobs/jobs holds decoded, as it found it.
local Call = require('base/call')
local Db = require('base/db')
local Departures = require('jobs/departures')
local Ids = require('state/ids')
local Index = require('index/index')
local Indexes = require('state/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local PlainRecord = require('jobs/plain_record')
local Stats = require('state/stats')
local Text = require('base/text')
local Timings = require('state/timings')

local Plain = {}

local KEY_PREFIX = Db.prefix .. 'j:'

local digits, get, set = Text.digits, Db.get, Db.set

local function is_decoded(key)
  return package.loaded['jobs/jobs'] and Jobs.is_decoded(key)
end

-- Adds `submissions` from the one at `first`, for as long as they are plain, of one task and under
-- unused keys. Returns the position of the first that it left.
function Plain.add(submissions, first)
  local task, position, index = submissions[first].task, first, nil
  local job = { runAt = Call.now, priority = 0 }
  while submissions[position] do
    local submission = submissions[position]
    local key = submission.key
    local redis_key = KEY_PREFIX .. key
    if submission.task ~= task or not PlainRecord.is_plain(submission) then break end
    if get(redis_key) or is_decoded(key) or (submission.parent or '.') ~= '.' then break end
    local id = Ids.next()
    job.priority = submission.priority or 0
    index = index or Lanes.index(task)
    if job.priority ~= 0 then Lanes.header(task).ranked = true end
    set(redis_key, PlainRecord.queued(submission, id, digits[job.priority], digits[Call.now]))
    Index.append(index, Lanes.score(job), id .. ':' .. key)
    position = position + 1
  end
  if index then
    Stats.add(task, 'added', position - first)
    Stats.add(task, 'queued', position - first)
    Lanes.readied[task] = (Lanes.readied[task] or 0) + position - first
  end
  return position
end

-- Starts the jobs behind `entries` of a lane without limits, in order, until one is not plain or the
-- claim's bytes are spent. Returns how many.
function Plain.start(claim, lane, entries)
  local task, runs, now = lane.name, claim.runs, digits[Call.now]
  local run, count, due = claim.token .. ' ' .. digits[lane.offer.redeliveries], 0, {}
  local start, is_loaded, remove = PlainRecord.start, Db.is_loaded, Index.remove
  for i = 1, #entries do
    local member = entries[i].member
    local key = string.sub(member, (string.find(member, ':', 1, true) or 0) + 1)
    local redis_key = KEY_PREFIX .. key
    if claim.bytes <= 0 or not is_loaded(redis_key) or is_decoded(key) then break end
    local text, run_at, bytes = start(get(redis_key), member, key, task, now, claim)
    if not text then break end
    set(redis_key, text)
    remove(lane.index, member)
    runs[key], due[run_at], claim.bytes = run, (due[run_at] or 0) + 1, claim.bytes - bytes
    count = i
  end
  if count == 0 then return 0 end
  Stats.add(task, 'queued', -count)
  Stats.add(task, 'running', count)
  Stats.started(task, count)
  for run_at, jobs in pairs(due) do Timings.observe(task, 'lateness', Call.now - tonumber(run_at), jobs) end
  return count
end

-- `completed` is key, task, token, milliseconds taken, outcome, key... for runs that returned a small
-- result and have nothing to follow. Those of jobs that are not plain are added to `endings`.
function Plain.complete(runs, completed, endings)
  local expires_at, durations = Call.now + Call.retention, {}
  local times = digits[Call.now] .. '\t' .. digits[expires_at] .. '\t'
  local finished = Call.retention > 0 and Indexes.open('finished')
  for i = 1, #completed, 5 do
    local key, token, took, outcome = completed[i], completed[i + 2], completed[i + 3], completed[i + 4]
    local redis_key = KEY_PREFIX .. key
    local running = finished and type(runs[key]) == 'string' and not is_decoded(key) and get(redis_key)
    local text, id, task, is_child = PlainRecord.complete(running, token, times, outcome, true)
    if is_child then Departures.of_child(key, 'completed', nil, outcome) end
    if text then
      set(redis_key, text)
      Index.append(finished, expires_at, id .. ':' .. key)
      runs[key] = nil
      durations[task] = durations[task] or {}
      -- Keys below 1, since gopher-lua would make an array of that length.
      durations[task][-took] = (durations[task][-took] or 0) + 1
    else
      endings[#endings + 1] = {
        key = key, task = completed[i + 1], token = token, as = 'completed', took = took, outcome = outcome,
      }
    end
  end
  for task, counts in pairs(durations) do
    local total = 0
    for took, count in pairs(counts) do
      Timings.observe(task, 'duration', -took, count)
      total = total + count
    end
    Stats.add(task, 'running', -total)
    Timings.ended(task, 'succeeded', total)
  end
end

return Plain
