-- The stored form of a job or a dead letter: one string of tab-separated fields.
--
-- `extra` is a JSON object for what most jobs lack; fields that this version does not know are
-- kept. `args` and `outcome` are opaque. A large one has a key of its own and leaves "@length"
-- behind, so that a change of state does not rewrite it. `history` always has its own.
--
-- A job that has not ended has no expiry. That field then holds `trustedUntil`, as seconds after its
-- due time: until then, arguments that passed a schema at the add may wait for code that takes them.
local Db = require('base/db')
local Text = require('base/text')

local Record = {}

local MAX_INLINE_BYTES = 512
local POINTER, MAX_POINTER_BYTES = string.byte('@'), 10
local LETTERS = { scheduled = 's', queued = 'q', running = 'r', completed = 'c', failed = 'f', cancelled = 'x' }
local LIVE = { scheduled = true, queued = true, running = true }
-- Format 1 spelt the states out.
local STATES = {}
for state, letter in pairs(LETTERS) do STATES[state], STATES[letter] = state, state end
local FIELDS = '^(%l+)\t(%l%d+)\t([^\t]+)\t(%-?%d+)\t(%d+)\t(%d+)\t(%d*)\t(%d*)\t(%d*)\t([^\t]*)\t()'

local EXTRA_TYPES = {
  group = 'string', limitsVersion = 'string', heldBy = 'string', schedule = 'string', scheduleFrom = 'string',
  reason = 'string', progress = 'string', trace = 'string', key = 'string', slot = 'number', crashes = 'number',
  history = 'number', expiresIn = 'number', dueAt = 'number', flow = 'string', parent = 'string',
  resumed = 'number', batchMax = 'number',
  edits = 'number',
}
local MAX_HEAD_BYTES, MAX_TIME, MAX_PRIORITY = 300, 2 ^ 43, 1000

local digits, numbers = Text.digits, Text.numbers
local byte, find, match, sub = string.byte, string.find, string.match, string.sub

-- A record has all of its fields from the start, because growing a table costs more than the rest
-- of a small job's handling. `counted` is for jobs/jobs.
function Record.new(redis_key, key)
  return {
    redis_key = redis_key, key = key, state = nil, id = nil, task = nil, priority = 0, attempt = 1,
    runAt = nil, startedAt = nil, finishedAt = nil, expiresAt = nil, token = '', extra = {},
    args = '', outcome = '', counted = nil,
  }
end

local function decode_extra(json)
  local extra = Text.table(json)
  for field, value in pairs(extra or {}) do
    if type(value) ~= (EXTRA_TYPES[field] or type(value)) then return nil end
  end
  return extra
end

-- The record that is stored as `text`, or nil when it is damaged.
function Record.decode(redis_key, key, text)
  local state, id, task, priority, attempt, run_at, started_at, finished_at, expires_at, token, rest = match(text, FIELDS)
  local extra_end = STATES[state or ''] and find(text, '\t', rest, true)
  local args_end = extra_end and find(text, '\t', extra_end + 1, true)
  if not args_end or rest > MAX_HEAD_BYTES or numbers[run_at] > MAX_TIME
    or math.abs(numbers[priority]) > MAX_PRIORITY then return nil end
  local last = expires_at ~= '' and numbers[expires_at] or nil
  local extra = extra_end == rest and {} or decode_extra(sub(text, rest, extra_end - 1))
  return extra and {
    redis_key = redis_key,
    key = key,
    state = STATES[state],
    id = id,
    task = task,
    priority = numbers[priority],
    attempt = numbers[attempt],
    runAt = numbers[run_at],
    startedAt = started_at ~= '' and numbers[started_at] or nil,
    finishedAt = finished_at ~= '' and numbers[finished_at] or nil,
    expiresAt = not LIVE[STATES[state]] and last or nil,
    trustedUntil = LIVE[STATES[state]] and last and numbers[run_at] + last * 1000 or nil,
    token = token,
    extra = extra,
    args = sub(text, extra_end + 1, args_end - 1),
    outcome = args_end == #text and '' or sub(text, args_end + 1),
    counted = nil,
  }
end

-- The seconds after its due time for which a live job's arguments are trusted, if any.
function Record.trust(record)
  local seconds = record.trustedUntil and math.floor((record.trustedUntil - record.runAt) / 1000)
  return seconds and seconds > 0 and seconds or nil
end

function Record.save(record)
  local last = record.expiresAt or Record.trust(record)
  Db.set(record.redis_key, LETTERS[record.state] .. '\t' .. record.id .. '\t' .. record.task
    .. '\t' .. digits[record.priority] .. '\t' .. digits[record.attempt] .. '\t' .. digits[record.runAt]
    .. '\t' .. (record.startedAt and digits[record.startedAt] or '')
    .. '\t' .. (record.finishedAt and digits[record.finishedAt] or '')
    .. '\t' .. (last and digits[last] or '')
    .. '\t' .. record.token
    .. '\t' .. (next(record.extra) and cjson.encode(record.extra) or '')
    .. '\t' .. record.args .. '\t' .. record.outcome)
end

function Record.value_key(redis_key, field)
  return Db.prefix .. field .. ':' .. sub(redis_key, #Db.prefix + 1)
end

-- The key that holds `field` ('args', 'outcome' or 'history'), or nil when it is inline or absent.
local function own_key(record, field)
  if field == 'history' then return record.extra.history and Record.value_key(record.redis_key, field) end
  local text = record[field]
  if #text > MAX_POINTER_BYTES or text == '' or byte(text, 1) ~= POINTER then return nil end
  return Record.value_key(record.redis_key, field)
end

function Record.size(record, field)
  if field == 'history' then return record.extra.history or 0 end
  return own_key(record, field) and tonumber(sub(record[field], 2)) or #record[field]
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

local function write_history(record, text)
  local key = Record.value_key(record.redis_key, 'history')
  if text ~= '' then Db.set(key, text) elseif record.extra.history then Db.delete(key) end
  record.extra.history = text ~= '' and #text or nil
end

function Record.write(record, field, text)
  if field == 'history' then return write_history(record, text) end
  if #text > MAX_INLINE_BYTES then
    record[field] = '@' .. digits[#text]
    return Db.set(own_key(record, field), text)
  end
  local key = record[field] ~= '' and own_key(record, field)
  if key then Db.delete(key) end
  record[field] = text
end

-- Removes the record and its large values with `remove`, which is Db.delete or Db.discard.
function Record.remove(record, remove)
  local args, outcome = own_key(record, 'args'), own_key(record, 'outcome')
  if args then remove(args) end
  if outcome then remove(outcome) end
  if record.extra.history then remove(own_key(record, 'history')) end
  remove(record.redis_key)
end

-- An outcome for a failure that the store itself finds.
function Record.error(name, message)
  return 'e' .. cjson.encode({ name = name, message = message })
end

return Record
