-- Loads and saves jobs. Whatever follows from a job's record (the counts by state, the list of
-- schedules, word to its watchers) is derived here on saving, so no transition can forget it.
local Call = require('lib/call')
local Db = require('lib/db')
local Letters = require('lib/letters')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Record = require('lib/record')
local Stats = require('lib/stats')

local Jobs = {}

local KEY_PREFIX = Db.prefix .. 'j:'
local LIVE = { scheduled = true, queued = true, running = true }

local loaded = {} -- key -> job, or false
local edited = {}

-- Keys of the watched jobs that this call ended, and of those it changed in another way.
Jobs.ended, Jobs.changed = {}, {}

function Jobs.is_live(job)
  return LIVE[job.state] == true
end

local function gauge_of(job)
  local state = job.state
  if job.removed or not LIVE[state] then return nil end
  if state ~= 'queued' then return state end
  return job.extra.heldBy and 'held' or job.extra.crashes and 'alone' or 'queued'
end

local function remember(job)
  local gauge = gauge_of(job)
  job.saved_task, job.saved_gauge = job.task, gauge
  job.saved_recurring = gauge ~= nil and job.extra.schedule ~= nil
end

-- A damaged record becomes a dead letter that holds its text, and its key is free again.
local function set_aside(key, text)
  local job = {
    key = key, task = 'tickwork.corrupt', priority = 0, attempt = 1, runAt = Call.now,
    extra = { reason = 'corrupt' },
  }
  local printable = string.gsub(string.sub(text, 1, 4096), '[^ -~]', ' ')
  Letters.keep(job, cjson.encode(printable), Record.error('CorruptRecordError', 'The stored job could not be read.'))
  for _, prefix in ipairs({ '', 'args:', 'outcome:' }) do Db.delete(Db.prefix .. prefix .. 'j:' .. key) end
end

function Jobs.redis_key(key)
  return KEY_PREFIX .. key
end

function Jobs.fetch(keys)
  local names = {}
  for i = 1, #keys do names[i] = KEY_PREFIX .. keys[i] end
  Db.fetch(names)
end

function Jobs.get(key)
  local job = loaded[key]
  if job == nil then
    local text = Db.get(KEY_PREFIX .. key)
    job = text and Record.decode('j:' .. key, text) or false
    if job then
      job.key = key
      remember(job)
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
  edited[job.key] = job
end

-- The record for a new job under `key`, which takes over from any earlier one.
function Jobs.create(key)
  Jobs.get(key)
  local job = loaded[key] or { key = key, name = 'j:' .. key }
  if job.removed or not job.args then job.args, job.outcome, job.token, job.extra = '', '', '', {} end
  job.removed = nil
  loaded[key], edited[key] = job, job
  return job
end

-- `remove` is Db.delete or Db.discard.
function Jobs.remove(job, remove)
  Record.remove(job, remove)
  job.removed, edited[job.key] = true, job
end

-- How a job appears in a line. The id makes ties fall in order of arrival, and shows whether an
-- entry still refers to the job now under its key.
function Jobs.member(job)
  return job.id .. ':' .. job.key
end

-- A member's id, its kind (':' for a job, '#' for a group) and the key or name that follows.
function Jobs.parse_member(member)
  local kind_at = string.byte(member) - 94
  return string.sub(member, 1, kind_at - 1), string.sub(member, kind_at, kind_at), string.sub(member, kind_at + 1)
end

-- The jobs that `entries` of a line still refer to.
function Jobs.of_entries(entries)
  local ids, keys, jobs = {}, {}, {}
  for i, entry in ipairs(entries) do
    local id, _, key = Jobs.parse_member(entry.member)
    ids[i], keys[i] = id, key
  end
  Jobs.fetch(keys)
  for i, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and job.id == ids[i] then jobs[#jobs + 1] = job end
  end
  return jobs
end

function Jobs.flush()
  for key, job in pairs(edited) do
    local was_task, was_gauge, was_recurring = job.saved_task, job.saved_gauge, job.saved_recurring
    remember(job)
    if was_gauge then Stats.add(was_task, was_gauge, -1) end
    if job.saved_gauge then Stats.add(job.task, job.saved_gauge, 1) end
    if job.saved_recurring and not was_recurring then
      Line.add(Meta.line('schedules'), 0, key)
    elseif was_recurring and not job.saved_recurring then
      Line.remove(Meta.line('schedules'), key)
    end
    if job.extra.watched and not job.quietly then table.insert(job.saved_gauge and Jobs.changed or Jobs.ended, key) end
    if not job.removed then Db.set(KEY_PREFIX .. key, Record.encode(job)) end
  end
  edited = {}
end

return Jobs
