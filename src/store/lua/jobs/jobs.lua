-- Loads and saves jobs. Whatever follows from a job's record (the counts by state, the list of
-- schedules, its expiry's timer, its tags' indexes, word to its watchers) is derived here on saving, so no
-- transition can forget it.
local Call = require('base/call')
local Counts = require('tasks/counts')
local Db = require('base/db')
local JobKeys = require('jobs/job_keys')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Record = require('jobs/record')
local Tasks = require('tasks/tasks')
local Unsaved = require('base/unsaved')

local Jobs = { is_live = Record.is_live }

local decoded = JobKeys.decoded
local edited, is_edited = {}, {}

-- The count that the job belongs to, if it is live. That of queued suspects is stored as 'alone'.
function Jobs.gauge_of(job)
  local state = job.state
  if job.removed or not Record.is_live(job) then return nil end
  if state == 'scheduled' and job.extra.deferred == 'retry' then return 'retrying' end
  if state ~= 'queued' then return state end
  return job.extra.heldBy and 'held' or job.extra.crashes and 'alone' or 'queued'
end

-- Whether the job's key is still in use by an earlier run, or by undos. Such a job is in no index.
function Jobs.is_behind(job)
  return job.extra.oldRun or job.extra.awaitsUndo
end

-- How many of its redeliveries the job has used, or nil if it has never been lost.
function Jobs.losses_of(job)
  return job.extra.crashes or job.extra.losses
end

-- When a job that has yet to start for the first time expires, if it does. `default` is its task's `expiresIn`.
function Jobs.expiry_of(job, default)
  local extra = job.extra
  local expires_in = extra.expiresIn or default
  if not expires_in or job.removed or (job.state ~= 'scheduled' and job.state ~= 'queued') then return nil end
  if job.attempt > 1 or Jobs.losses_of(job) or extra.unplanned or Jobs.is_behind(job) then return nil end
  if extra.resumed or extra.begun then return nil end
  return (extra.dueAt or job.runAt) + expires_in
end

function Jobs.redis_key(key)
  return JobKeys.PREFIX .. key
end

function Jobs.fetch(keys)
  Db.fetch_named(JobKeys.PREFIX, keys)
end

local function decode(key)
  local redis_key = JobKeys.PREFIX .. key
  local text = Db.get(redis_key)
  local job = text and Record.decode(redis_key, key, text)
  if not job then
    if text then require('jobs/corrupt')(redis_key, key, text) end
    return false
  end
  job.counted = Jobs.gauge_of(job)
  if job.extra.since then job.tagged = require('jobs/tags').entries_of(job.extra) end
  if not job.counted then return job end
  Tasks.want(job.task)
  if job.extra.schedule then job.is_listed = true end
  if job.extra.expiresIn then job.expiry, job.expiry_id = Jobs.expiry_of(job), job.id end
  -- A job that has fallen due stays due when the clock is set back.
  if Meta.data.setBacks and job.state ~= 'scheduled' and job.runAt > Call.now then
    job.extra.dueAt, job.runAt = job.extra.dueAt or job.runAt, Call.now
  end
  return job
end

function Jobs.get(key)
  if decoded[key] == nil then decoded[key] = decode(key) end
  local job = decoded[key]
  return job and not job.removed and job or nil
end

-- The job as readers see it: one past its retention is gone, swept or not.
function Jobs.visible(key)
  local job = Jobs.get(key)
  local is_past = job and job.expiresAt and job.expiresAt <= Call.now
  if is_past and (job.extra.erased or not Jobs.is_behind(job)) then return nil end
  return job
end

local function tell_watchers(job, is_live)
  Call.ended, Call.changed = Call.ended or {}, Call.changed or {}
  table.insert(is_live and Call.changed or Call.ended, job.key)
end

local function save()
  local tagged
  for i = 1, #edited do
    local job = edited[i]
    local extra, gauge = job.extra, Jobs.gauge_of(job)
    if gauge ~= job.counted then
      if job.counted then Counts.add(job.task, job.counted, -1) end
      if gauge then Counts.add(job.task, gauge, 1) end
      job.counted = gauge
    end
    if extra.schedule or job.is_listed then require('jobs/listings').update_schedules(job, gauge and extra.schedule) end
    if extra.expiresIn or job.expiry then require('jobs/listings').update_expiry(job, Jobs.expiry_of(job)) end
    if extra.watched and not job.quietly then tell_watchers(job, gauge) end
    if extra.since or job.tagged then
      tagged = tagged or {}
      tagged[#tagged + 1] = job
    end
    if not job.removed then Record.save(job) end
  end
  if tagged then require('jobs/tags').update(tagged) end
  edited, is_edited = {}, {}
end

-- Marks the job as changed. Every field that is set before the call ends is saved.
function Jobs.edit(job)
  if is_edited[job] then return end
  is_edited[job], edited[#edited + 1] = true, job
  if not edited[2] then Unsaved.note('jobs', save) end
end

-- The record for a new job under `key`. It is that of the earlier one, if `Jobs.get` found any.
function Jobs.create(key)
  local job = decoded[key]
  if not job then
    job = Record.new(JobKeys.PREFIX .. key, key)
    decoded[key] = job
  elseif job.removed then
    job.args, job.outcome, job.token, job.removed = '', '', '', nil
    -- Its line has yet to hear that it has gone.
    job.extra = { stands = job.extra.stands, holds = job.extra.holds }
  end
  if job.counted then
    -- The new job may be of another task.
    Counts.add(job.task, job.counted, -1)
    job.counted = nil
  end
  Jobs.edit(job)
  return job
end

-- `remove` is Db.delete or Db.discard.
function Jobs.remove(job, remove)
  if job.extra.flow then require('jobs/consequences').end_flow(job.extra, remove) end
  if job.extra.stands or job.extra.holds then require('jobs/consequences').reorder(job) end
  Record.remove(job, remove)
  Jobs.edit(job)
  job.removed = remove
end

function Jobs.member(job)
  return job.id .. Members.JOB .. job.key
end

-- The jobs that `entries` of an index still refer to.
function Jobs.of_entries(entries)
  local ids, keys, jobs = {}, {}, {}
  for i, entry in ipairs(entries) do
    local id, key = Members.parse(entry.member)
    ids[i], keys[i] = id, key
  end
  Jobs.fetch(keys)
  for i, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and job.id == ids[i] then jobs[#jobs + 1] = job end
  end
  return jobs
end

return Jobs
