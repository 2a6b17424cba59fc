-- The record "meta", which every call reads, and state/write_ledger writes. Its "ledger" holds what
-- every write changes: the sequence of ids, the time of the last write, and the names that wait for
-- the sweep (see state/receipts). Its "state" is the text of state/meta.
--
-- It is JSON so that any release can tell its format, but is read as text, since cjson is slow to read
-- and write numbers.
local Declared = require('base/declared')
local Text = require('base/text')
local refuse = require('base/refuse')

local FORMAT = 2
local START = '{"format":2,"ledger":"'
local EMPTY = '{"format":2,"ledger":"0 0 0 0","state":{}}'

local stored, older = Declared.values[KEYS[1]], nil
if stored and string.find(stored, START, 1, true) ~= 1 then
  older = Text.table(stored) or {}
  if type(older.format) ~= 'number' or older.format == FORMAT then refuse('corrupt-store', 'meta') end
  if older.format > FORMAT then refuse('newer-format', Text.digits[older.format]) end
end
local text = not older and stored or EMPTY
local sequence, clock, gathered_at, batches_at, start = string.match(text, '^(%d+) (%d+) (%d+) (%d+)()', #START + 1)
local stop, state_at = string.find(text, '","state":', start or 1, true)
if not start or not stop then refuse('corrupt-store', 'meta') end

-- Times are digits, and '0' when there is none. `older` is the whole record, if it is of an earlier format.
return {
  sequence = sequence + 0, clock = clock, gathered_at = gathered_at, batches_at = batches_at,
  gathered = string.sub(text, start, stop - 1), state = string.sub(text, state_at + 1, -2),
  is_new = not stored, older = older,
}
