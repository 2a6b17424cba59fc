-- The record "meta", which every call reads and every write changes. Its size is bounded: whatever
-- grows with the tasks, the workers or the rules has a key of its own.
--
--   format        its number, in digits
--   sequence      the number in the last id (see queue/ids)
--   clock         the time of the last write, in digits
--   gathered, gathered_at, batches_at   see queue/receipts; the times are digits, and '0' for none
--   data          what holds for the queue as a whole; docs/reference/storage.md lists its fields
--   is_new        there was no record
--   older         the whole record, if it is of an earlier format
--
-- It is JSON so that any release can tell its format. The numbers that every write changes are one
-- text, under "ledger", because cjson is slow to read and write numbers.
local Call = require('base/call')
local Db = require('base/db')
local Text = require('base/text')

-- A queue stays in format 2 until something is written that only format 3 has, so that it can be rolled back.
local NEWEST_FORMAT = 3

local Meta = {
  format = '2', sequence = 0, clock = '0', gathered = '', gathered_at = '0', batches_at = '0', data = {}, is_new = false,
}

local function read_other_format(text)
  local record, refuse = Text.table(text) or {}, require('base/refuse')
  if type(record.format) ~= 'number' or record.format > 1 and record.format <= NEWEST_FORMAT then
    refuse('corrupt-store', 'meta')
  end
  if record.format > NEWEST_FORMAT then refuse('newer-format', Text.digits[record.format]) end
  Meta.older = record
end

function Meta.read()
  local text = Db.get(KEYS[1])
  Meta.is_new = not text
  if not text then return end
  local format, sequence, clock, gathered_at, batches_at, start =
    string.match(text, '^{"format":([23]),"ledger":"(%d+) (%d+) (%d+) (%d+)()')
  if not start then return read_other_format(text) end
  local stop, state_at = string.find(text, '","state":', start, true)
  Meta.data = stop and Text.table(string.sub(text, state_at + 1, -2)) or require('base/refuse')('corrupt-store', 'meta')
  Meta.sequence, Meta.clock, Meta.gathered_at, Meta.batches_at = sequence + 0, clock, gathered_at, batches_at
  Meta.format, Meta.gathered = format, string.sub(text, start, stop - 1)
end

function Meta.use_newest_format()
  Meta.format = Text.digits[NEWEST_FORMAT]
end

-- Whether the queue may hold anything that format 2 does not have.
function Meta.has_newest_format()
  return Meta.format ~= '2'
end

-- The `clock` for a time that is set now, if it needs one. See queue/set_backs.
function Meta.last_set_back()
  return Meta.data.setBacks and Meta.data.setBacks[1].id
end

function Meta.save()
  local data = Meta.data
  if Call.disruptions then data.disruptions = (data.disruptions or 0) + Call.disruptions end
  -- Any write may have made the counts drift, unless a tick vouches for it (see upkeep/recount).
  if Call.recounted or data.recounted then data.recounted = Call.recounted end
  Db.set(KEYS[1], '{"format":' .. Meta.format .. ',"ledger":"' .. Text.digits[Meta.sequence] .. ' '
    .. Text.digits[Call.now] .. ' ' .. Meta.gathered_at .. ' ' .. Meta.batches_at .. Meta.gathered
    .. '","state":' .. (next(data) and cjson.encode(data) or '{}') .. '}')
end

return Meta
