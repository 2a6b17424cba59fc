-- Loads and saves jobs. Whatever follows from a job's record (the counts by state, the list of
-- schedules, its expiry's timer, word to its watchers) is derived here on saving, so no transition can forget it.
local Call = require('base/call')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Departures = require('jobs/departures')
local Index = require('index/index')
local Indexes = require('state/indexes')
local Notes = require('base/notes')
local Record = require('jobs/record')
local Stats = require('state/stats')
local Tasks = require('state/tasks')

local Jobs = {}

local KEY_PREFIX = Db.prefix .. 'j:'
local LIVE = { scheduled = true, queued = true, running = true }

local match = string.match

local loaded = {} -- key -> job, or false
local edited, is_edited = {}, {}
local listed = {} -- key -> true, for the loaded jobs that are in the list of schedules
local expiries = {} -- key -> { time, member }, for those that have a timer to expire by

-- Keys of the watched jobs that this call ended, and of those it changed in another way.
Jobs.ended, Jobs.changed = {}, {}

function Jobs.is_live(job)
  return LIVE[job.state] == true
end

-- The count that the job belongs to, if it is live.
local function gauge_of(job)
  local state = job.state
  if job.removed or not LIVE[state] then return nil end
  if state == 'scheduled' and job.extra.deferred == 'retry' then return 'retrying' end
  if state ~= 'queued' then return state end
  return job.extra.heldBy and 'held' or job.extra.crashes and 'alone' or 'queued'
end

Jobs.gauge_of = gauge_of

-- When a job that has yet to start for the first time expires, if it does. `default` is its task's `expiresIn`.
function Jobs.expiry_of(job, default)
  local extra = job.extra
  local expires_in = extra.expiresIn or default
  if not expires_in or job.removed or (job.state ~= 'scheduled' and job.state ~= 'queued') then return nil end
  if job.attempt > 1 or extra.crashes or extra.unplanned or extra.oldRun then return nil end
  if extra.resumed or extra.begun then return nil end
  return (extra.dueAt or job.runAt) + expires_in
end

-- An expiry stands among the timers as "id!key".
local function update_expiry(job)
  local time, was = Jobs.expiry_of(job), expiries[job.key]
  local member = job.id .. '!' .. job.key
  if was and was.time == time and was.member == member then return end
  if was then Index.remove(Indexes.open('timers'), was.member) end
  if time then Index.add(Indexes.open('timers'), time, member) end
  expiries[job.key] = time and { time = time, member = member }
end

-- A damaged record becomes a dead letter that holds its text, and its key is free again.
local function set_aside(key, text)
  local job = {
    key = key, task = 'tickwork.corrupt', priority = 0, attempt = 1, runAt = Call.now,
    extra = { reason = 'corrupt' },
  }
  local printable = string.gsub(string.sub(text, 1, 4096), '[^ -~]', ' ')
  local outcome = Record.error('CorruptRecordError', 'The stored job could not be read.')
  DeadLetters.keep(job, cjson.encode(printable), outcome)
  if not match(text, '^[cfx]\t') and match(key, '/%d+$') then Departures.of_child(key, 'failed', 'corrupt', outcome) end
  local flow = not match(printable, '"flowLent"') and match(printable, '"flow":"(%l%d+)"')
  if flow then Departures.of_flow({ flow = flow }) end
  Db.delete(KEY_PREFIX .. key)
  for _, field in ipairs({ 'args', 'outcome', 'history' }) do Db.delete(Record.value_key(KEY_PREFIX .. key, field)) end
  Notes.count({ kind = 'corrupt' })
end

function Jobs.redis_key(key)
  return KEY_PREFIX .. key
end

-- Whether this call holds the job as a table, which it may yet save over the text.
function Jobs.is_decoded(key)
  return loaded[key] ~= nil
end

function Jobs.fetch(keys)
  Db.fetch_named(KEY_PREFIX, keys)
end

function Jobs.get(key)
  local job = loaded[key]
  if job == nil then
    local redis_key = KEY_PREFIX .. key
    local text = Db.get(redis_key)
    job = text and Record.decode(redis_key, key, text) or false
    if job then
      job.counted = gauge_of(job)
      local expiry = job.extra.expiresIn and Jobs.expiry_of(job)
      if expiry then expiries[key] = { time = expiry, member = job.id .. '!' .. key } end
      if job.counted then Tasks.want(job.task) end
      if job.counted and job.extra.schedule then listed[key] = true end
    elseif text then
      set_aside(key, text)
    end
    loaded[key] = job
  end
  return job and not job.removed and job or nil
end

-- The job as readers see it: one past its retention is gone, swept or not.
function Jobs.visible(key)
  local job = Jobs.get(key)
  if job and job.expiresAt and job.expiresAt <= Call.now and not job.extra.oldRun then return nil end
  return job
end

-- Marks the job as changed. Every field that is set before the call ends is saved.
function Jobs.edit(job)
  if not is_edited[job] then is_edited[job], edited[#edited + 1] = true, job end
end

-- The record for a new job under `key`. It is that of the earlier one, if `Jobs.get` found any.
function Jobs.create(key)
  local job = loaded[key]
  if not job then
    job = Record.new(KEY_PREFIX .. key, key)
    loaded[key] = job
  elseif job.removed then
    job.args, job.outcome, job.token, job.extra, job.removed = '', '', '', {}, nil
  end
  if job.counted then
    -- The new job may be of another task.
    Stats.add(job.task, job.counted, -1)
    job.counted = nil
  end
  Jobs.edit(job)
  return job
end

-- `remove` is Db.delete or Db.discard.
function Jobs.remove(job, remove)
  if job.extra.flow then Departures.of_flow(job.extra, remove) end
  Record.remove(job, remove)
  Jobs.edit(job)
  job.removed = true
end

-- How a job appears in an index. The id makes ties fall in order of arrival, and shows whether an
-- entry still refers to the job now under its key.
function Jobs.member(job)
  return job.id .. ':' .. job.key
end

-- A member's id, the key or name after it, and its kind: ':' for a job, '#' for a group, '@' for a
-- share, '!' for an expiry, '$' for a batch's wait and '&' for a flow's chore.
function Jobs.parse_member(member)
  local id, kind, name = match(member, '^(%w*)(.?)(.*)')
  return id, name, kind
end

-- The jobs that `entries` of an index still refer to.
function Jobs.of_entries(entries)
  local ids, keys, jobs = {}, {}, {}
  for i, entry in ipairs(entries) do
    local id, key = Jobs.parse_member(entry.member)
    ids[i], keys[i] = id, key
  end
  Jobs.fetch(keys)
  for i, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and job.id == ids[i] then jobs[#jobs + 1] = job end
  end
  return jobs
end

local function update_schedules(key, is_recurring)
  if is_recurring and not listed[key] then
    Index.add(Indexes.open('schedules'), 0, key)
  elseif not is_recurring then
    Index.remove(Indexes.open('schedules'), key)
  end
  listed[key] = is_recurring
end

-- Has saving the job put it in the list of schedules and set its expiry's timer, whatever was there.
function Jobs.relist(job)
  if listed[job.key] then update_schedules(job.key, false) end
  if expiries[job.key] then expiries[job.key].time = nil end
  Jobs.edit(job)
  job.quietly = true
end

function Jobs.flush()
  for i = 1, #edited do
    local job = edited[i]
    local extra, gauge = job.extra, gauge_of(job)
    if gauge ~= job.counted then
      if job.counted then Stats.add(job.task, job.counted, -1) end
      if gauge then Stats.add(job.task, gauge, 1) end
      job.counted = gauge
    end
    if extra.schedule or listed[job.key] then update_schedules(job.key, gauge and extra.schedule and true) end
    if extra.expiresIn or expiries[job.key] then update_expiry(job) end
    if extra.watched and not job.quietly then table.insert(gauge and Jobs.changed or Jobs.ended, job.key) end
    if not job.removed then Record.save(job) end
  end
  edited, is_edited = {}, {}
end

return Jobs
