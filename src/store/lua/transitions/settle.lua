-- Ends runs: returns their slots, and moves each job on by how its run ended.
local Automatic = require('transitions/automatic')
local Buckets = require('limits/buckets')
local Call = require('base/call')
local Clock = require('state/clock')
local Db = require('base/db')
local Documents = require('state/documents')
local Groups = require('lanes/groups')
local Jobs = require('jobs/jobs')
local LetterKeys = require('jobs/letter_keys')
local Lifecycle = require('transitions/lifecycle')
local Limits = require('limits/limits')
local Notes = require('base/notes')
local Record = require('jobs/record')
local Stats = require('state/stats')
local Steps = require('transitions/steps')
local Text = require('base/text')
local Timings = require('state/timings')
local Workers = require('state/workers')

local Settle = {}

local function time_of(when)
  return math.max(when.at or Call.now + when.after, Call.now)
end

-- Ends the job, or starts its next occurrence: `next` is { at or after, schedule, args }.
local function conclude(job, state, ending)
  local extra, next = job.extra, ending.next
  if extra.owes then Lifecycle.tell_parent(job, state) end
  if extra.scheduleFrom == 'automatic' then
    -- The tick owns this schedule. A worker from another deployment may have another idea of it.
    if ending.stop then Automatic.note_stopped(job) end
    if ending.stop or not extra.schedule then return Lifecycle.finish(job, state) end
    if not next or next.schedule ~= extra.schedule then return Lifecycle.recur(job) end
  elseif not next then
    return Lifecycle.finish(job, state)
  end
  extra.schedule = next.schedule
  if next.args and not extra.renewed then
    Record.write(job, 'args', next.args)
    extra.group, extra.limitsVersion, extra.screened = nil, nil, nil
  end
  Lifecycle.recur(job, time_of(next))
  -- A run that overran its interval makes the next one late; the slots stay where they were.
  extra.slot = next.at or extra.slot
end

local ENDINGS = {}

function ENDINGS.completed(job, ending)
  Record.write(job, 'outcome', ending.outcome)
  Timings.ended(job.task, 'succeeded', 1)
  conclude(job, 'completed', ending)
end

function ENDINGS.failed(job, ending, run)
  Lifecycle.record_failure(job, ending, run.onFailure)
  conclude(job, 'failed', ending)
end

function ENDINGS.retry(job, ending)
  if ending.born then Steps.keep_ids(job, ending.born) end
  Lifecycle.record_error(job, ending.outcome, ending.logs)
  Stats.add(job.task, 'retried', 1)
  job.extra.deferred, job.extra.dueAt, job.extra.regrouped, job.extra.resumed = 'retry', nil, nil, nil
  job.attempt, job.runAt = job.attempt + 1, time_of(ending.retry)
  Lifecycle.place(job)
end

-- With `regroup`, the code that was to run it puts the job in other buckets than its own.
function ENDINGS.unstarted(job, ending)
  job.startedAt, job.token = nil, ''
  if ending.regroup then job.extra.group, job.extra.regrouped = ending.regroup, true end
  Lifecycle.place(job)
end

function ENDINGS.deferred(job, ending)
  local extra = job.extra
  extra.dueAt, extra.deferred, extra.regrouped = extra.dueAt or job.runAt, ending.reason, nil
  extra.moved = extra.schedule and true
  job.startedAt, job.token, job.runAt = nil, '', time_of(ending.retry)
  Stats.add(job.task, 'deferred', 1)
  Lifecycle.place(job)
end

function ENDINGS.parked(job, ending)
  Steps.park(job, ending)
end

function ENDINGS.lost(job, _, run)
  local crashes = (job.extra.crashes or 0) + 1
  if crashes <= run.redeliveries then
    job.extra.crashes = crashes
    Stats.add(job.task, 'redelivered', 1)
    Notes.count({ kind = 'redelivered', task = job.task })
    return Lifecycle.place(job)
  end
  job.extra.reason = 'crashed'
  Notes.add({ kind = 'crashed', key = job.key, task = job.task })
  local message = 'The worker stopped before the job ended, on delivery ' .. Text.digits[crashes]
    .. '. Look for a crash, or a CPU, memory or time limit.'
  Lifecycle.record_failure(job, { outcome = Record.error('LeaseLostError', message) }, run.onFailure)
  Lifecycle.conclude(job, 'failed')
end

-- The job has been replaced or cancelled, so the run's ending changes nothing but the figures.
local function count_discarded(ending)
  if ending.as == 'completed' then Timings.ended(ending.task, 'succeeded', 1) end
  if ending.as == 'failed' or ending.as == 'retry' then Timings.ended(ending.task, 'failed', 1) end
end

-- Loads the buckets that the runs hold, the groups that their jobs may go back to, and the
-- values that failures will need.
local function fetch(runs, endings)
  local buckets, requeued, failing = {}, {}, {}
  for i = 1, #endings do
    local run = runs[endings[i].key]
    if type(run) == 'table' and run.holds then
      for _, name in ipairs(run.holds) do buckets[#buckets + 1] = name end
    end
  end
  Documents.fetch(buckets)
  for i = 1, #endings do
    local ending = endings[i]
    local job = (ending.as ~= 'completed' or ending.next) and Jobs.get(ending.key)
    local run = job and ending.as == 'lost' and Workers.run_of(runs, ending.key)
    if job and ending.as == 'failed' or run and (job.extra.crashes or 0) >= run.redeliveries then
      failing[#failing + 1] = job
      LetterKeys.want(job.key)
    end
    if job and job.extra.flow and ending.born then Db.want(Db.prefix .. 'flow:' .. job.extra.flow) end
    if job and job.extra.history then Db.want(Record.value_key(job.redis_key, 'history')) end
    if job and job.extra.group then
      -- A lost job changes lanes, and so groups.
      local crashes = job.extra.crashes or ending.as == 'lost' or nil
      local resumed = ending.as ~= 'retry' and (job.extra.resumed or ending.as == 'parked') or nil
      local extra = { group = ending.regroup or job.extra.group, crashes = crashes, resumed = resumed }
      requeued[#requeued + 1] = { task = job.task, extra = extra }
    end
  end
  Groups.fetch(requeued)
  Record.fetch(failing, { 'args' })
end

-- Applies `endings` ({ key, token, as, ... }) to a worker's `runs`. Returns the keys whose ending
-- did not count, because the token is stale or the job has been replaced or cancelled.
function Settle.apply(runs, endings)
  Clock.make_exact()
  fetch(runs, endings)
  local discarded, freed = {}, {}
  for i = 1, #endings do
    local ending = endings[i]
    local run, job = Workers.run_of(runs, ending.key), Jobs.get(ending.key)
    local is_held = run ~= nil and run.token == ending.token
    local is_holder = job ~= nil and job.token == ending.token
    local counts = is_holder and job.state == 'running'
    if is_held then
      runs[ending.key] = nil
      if run.holds then Limits.release(run, counts and ending.as == 'completed', freed) end
      if run.spent and (ending.as == 'unstarted' or ending.as == 'deferred') then Limits.refund(run, freed) end
    end
    if ending.took and (counts or is_held) then Timings.observe(ending.task, 'duration', ending.took, 1) end
    if is_held and ending.as == 'unstarted' then Stats.add(ending.task, 'unstarted', 1) end
    if counts then
      if ending.progress then job.extra.progress = ending.progress end
      if ending.batchMax then job.extra.batchMax = ending.batchMax end
      ENDINGS[ending.as](job, ending, run or { redeliveries = 0 })
    else
      if is_held then count_discarded(ending) end
      if is_holder and job.extra.oldRun then Lifecycle.old_run_ended(job) end
      discarded[#discarded + 1] = ending.key
    end
  end
  if next(freed) then Buckets.wake(Text.sorted_keys(freed)) end
  return discarded
end

-- Ends up to `most` of `runs` as lost with their worker. Returns how many.
function Settle.abandon(runs, most)
  local keys, endings = Text.sorted_keys(runs), {}
  for i = #keys, most + 1, -1 do keys[i] = nil end
  Jobs.fetch(keys)
  for i, key in ipairs(keys) do endings[i] = { key = key, token = Workers.run_of(runs, key).token, as = 'lost' } end
  if endings[1] then Settle.apply(runs, endings) end
  return #endings
end

return Settle
