-- The stored form of a job or a dead letter: one string of tab-separated fields.
--
-- `extra` is a JSON object for what most jobs lack; fields that this version does not know are
-- kept. `args` and `outcome` are opaque. A large one has a key of its own and leaves "@length"
-- behind, so that a change of state does not rewrite it.
local Db = require('lib/db')
local Text = require('lib/text')

local Record = {}

local MAX_INLINE_BYTES = 512
local STATES = {
  scheduled = true, queued = true, running = true, completed = true, failed = true, cancelled = true,
}
local FIELDS = '^(%l+)\t(%l%d+)\t([^\t]+)\t(%-?%d+)\t(%d+)\t(%d+)\t(%d*)\t(%d*)\t(%d*)\t([^\t]*)\t()'

local integer, find, sub = Text.integer, string.find, string.sub

-- The record stored as `text` under `name`, or nil when it is damaged.
function Record.decode(name, text)
  local state, id, task, priority, attempt, run_at, started_at, finished_at, expires_at, token, rest =
    string.match(text, FIELDS)
  local extra_end = STATES[state or ''] and find(text, '\t', rest, true)
  local args_end = extra_end and find(text, '\t', extra_end + 1, true)
  if not args_end then return nil end
  local extra = extra_end == rest and {} or Text.table(sub(text, rest, extra_end - 1))
  return extra and {
    name = name,
    state = state,
    id = id,
    task = task,
    priority = tonumber(priority),
    attempt = tonumber(attempt),
    runAt = tonumber(run_at),
    startedAt = tonumber(started_at),
    finishedAt = tonumber(finished_at),
    expiresAt = tonumber(expires_at),
    token = token,
    extra = extra,
    args = sub(text, extra_end + 1, args_end - 1),
    outcome = sub(text, args_end + 1),
  }
end

function Record.encode(record)
  return record.state .. '\t' .. record.id .. '\t' .. record.task
    .. '\t' .. integer(record.priority) .. '\t' .. integer(record.attempt)
    .. '\t' .. integer(record.runAt)
    .. '\t' .. (record.startedAt and integer(record.startedAt) or '')
    .. '\t' .. (record.finishedAt and integer(record.finishedAt) or '')
    .. '\t' .. (record.expiresAt and integer(record.expiresAt) or '')
    .. '\t' .. record.token
    .. '\t' .. (next(record.extra) and cjson.encode(record.extra) or '')
    .. '\t' .. record.args .. '\t' .. record.outcome
end

-- The key that holds `field` ('args' or 'outcome'), or nil when it is inline.
local function own_key(record, field)
  return string.byte(record[field]) == 64 and Db.prefix .. field .. ':' .. record.name or nil
end

function Record.size(record, field)
  return own_key(record, field) and tonumber(sub(record[field], 2)) or #record[field]
end

-- Readies `field` of all `records` with one command.
function Record.fetch(records, field)
  local keys = {}
  for i = 1, #records do keys[#keys + 1] = own_key(records[i], field) end
  Db.fetch(keys)
end

function Record.read(record, field)
  local key = own_key(record, field)
  if key then return Db.get(key) or '' end
  return record[field]
end

function Record.write(record, field, text)
  if #text > MAX_INLINE_BYTES then
    record[field] = '@' .. integer(#text)
    Db.set(own_key(record, field), text)
  else
    local key = own_key(record, field)
    if key then Db.delete(key) end
    record[field] = text
  end
end

-- Removes the record and its large values with `remove`, which is Db.delete or Db.discard.
function Record.remove(record, remove)
  local args, outcome = own_key(record, 'args'), own_key(record, 'outcome')
  if args then remove(args) end
  if outcome then remove(outcome) end
  remove(Db.prefix .. record.name)
end

-- An outcome for a failure that the store itself finds.
function Record.error(name, message)
  return 'e' .. cjson.encode({ name = name, message = message })
end

return Record
