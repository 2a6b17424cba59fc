-- A job or a dead letter as a table. jobs/record_text has its stored form.
--
-- `extra` holds what most jobs lack, and src/store/job-fields.ts declares its fields. Those that this
-- version does not know are kept. `args` and `outcome` are opaque. A large one has a key of its own,
-- so that a change of state does not rewrite it. `history` always has its own.
--
-- Until `rollOutUntil`, arguments that passed a schema at the add may wait for code that takes them.
-- A job that has not ended has no expiry, so that field holds this time, as seconds after the due time.
local Call = require('base/call')
local Db = require('base/db')
local RecordText = require('jobs/record_text')
local Text = require('base/text')

local Record = {}

local LETTERS = { scheduled = 's', queued = 'q', running = 'r', completed = 'c', failed = 'f', cancelled = 'x' }
local STATES = { s = 'scheduled', q = 'queued', r = 'running', c = 'completed', f = 'failed', x = 'cancelled' }
local MAX_TIME, MAX_PRIORITY = 2 ^ 43, 1000

local digits, numbers = Text.digits, Text.numbers

function Record.is_live(record)
  local state = record.state
  return state == 'queued' or state == 'running' or state == 'scheduled'
end

-- A record has all of its fields from the start, because growing a table costs more than the rest
-- of a small job's handling. `counted` is for jobs/jobs.
function Record.new(redis_key, key)
  return {
    redis_key = redis_key, key = key, state = nil, id = nil, task = nil, priority = 0, attempt = 1,
    runAt = nil, startedAt = nil, finishedAt = nil, expiresAt = nil, rollOutUntil = nil, token = '', extra = {},
    args = '', outcome = '', counted = nil,
  }
end

local function decode_extra(json)
  local extra, type_of = Text.table(json), require('jobs/fields.generated').type_of
  for field, value in pairs(extra or {}) do
    if type(value) ~= (type_of(field) or type(value)) then return nil end
  end
  return extra
end

-- The record that is stored as `text`, or nil when it is damaged.
function Record.decode(redis_key, key, text)
  local letter, id, task, priority, attempt, run_at, started_at, finished_at, expires_at, token, json, args, outcome =
    RecordText.split(text)
  -- Format 1 spelt the states out.
  local state = letter and (STATES[letter] or LETTERS[letter] and letter)
  if not state or numbers[run_at] > MAX_TIME or math.abs(numbers[priority]) > MAX_PRIORITY then return nil end
  local extra = json == '' and {} or decode_extra(json)
  if not extra then return nil end
  local record = {
    redis_key = redis_key, key = key, state = state, id = id, task = task,
    priority = numbers[priority], attempt = numbers[attempt], runAt = numbers[run_at],
    startedAt = started_at ~= '' and numbers[started_at] or nil,
    finishedAt = finished_at ~= '' and numbers[finished_at] or nil,
    expiresAt = expires_at ~= '' and numbers[expires_at] or nil,
    token = token, extra = extra, args = args, outcome = outcome, counted = nil,
  }
  if Record.is_live(record) and (record.expiresAt or extra.rollOutUntil) then
    record.rollOutUntil = record.expiresAt and record.runAt + record.expiresAt * 1000 or extra.rollOutUntil
    record.expiresAt = nil
  end
  return record
end

-- The seconds after its due time for which a live job's arguments may wait for newer code, if any.
function Record.roll_out(record)
  local seconds = record.rollOutUntil and math.floor((record.rollOutUntil - record.runAt) / 1000)
  return seconds and seconds > 0 and seconds or nil
end

function Record.save(record)
  local last, extra = record.expiresAt or Record.roll_out(record), record.extra
  -- The job may yet be brought forward to before that time.
  local roll_out_until = not last and (record.rollOutUntil or 0) > Call.now and record.rollOutUntil or nil
  if extra.rollOutUntil ~= roll_out_until then extra.rollOutUntil = roll_out_until end
  Db.set(record.redis_key, RecordText.join(
    LETTERS[record.state], record.id, record.task, digits[record.priority], digits[record.attempt], digits[record.runAt],
    record.startedAt and digits[record.startedAt] or '', record.finishedAt and digits[record.finishedAt] or '',
    last and digits[last] or '', record.token, next(extra) and cjson.encode(extra) or '', record.args, record.outcome))
end

function Record.value_key(redis_key, field)
  return Db.prefix .. field .. ':' .. string.sub(redis_key, #Db.prefix + 1)
end

-- The key that holds `field` ('args', 'outcome' or 'history'), or nil when it is inline or absent.
local function own_key(record, field)
  local length = record.extra.history
  if field ~= 'history' then length = RecordText.pointed_length(record[field]) end
  return length and Record.value_key(record.redis_key, field)
end

function Record.size(record, field)
  if field == 'history' then return record.extra.history or 0 end
  return RecordText.pointed_length(record[field]) or #record[field]
end

-- Readies `fields` of all `records` with one command.
function Record.fetch(records, fields)
  local keys = {}
  for i = 1, #records do
    for _, field in ipairs(fields) do keys[#keys + 1] = own_key(records[i], field) end
  end
  Db.fetch(keys)
end

function Record.read(record, field)
  local key = own_key(record, field)
  if key then return Db.get(key) or '' end
  return record[field] or ''
end

function Record.write(record, field, text)
  local is_history, earlier_key = field == 'history', own_key(record, field)
  local has_own_key = #text > (is_history and 0 or RecordText.MAX_INLINE_BYTES)
  if has_own_key then
    Db.set(Record.value_key(record.redis_key, field), text)
  elseif earlier_key then
    Db.delete(earlier_key)
  end
  if is_history then
    record.extra.history = has_own_key and #text or nil
  else
    record[field] = has_own_key and RecordText.pointer(#text) or text
  end
end

-- Removes the record and its large values with `remove`, which is Db.delete or Db.discard.
function Record.remove(record, remove)
  for _, field in ipairs({ 'args', 'outcome', 'history' }) do
    local key = own_key(record, field)
    if key then remove(key) end
  end
  remove(record.redis_key)
end

-- An outcome for a failure that the store itself finds.
function Record.error(name, message)
  return 'e' .. cjson.encode({ name = name, message = message })
end

return Record
