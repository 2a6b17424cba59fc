-- The queue's own record: small state that every call reads, and that rides in the same MGET and
-- MSET as the jobs. docs/architecture.md lists its fields.
local Call = require('lib/call')
local Db = require('lib/db')
local Line = require('lib/line')
local Text = require('lib/text')

local FORMAT = 1
local LENGTHS = { 'a', 'b', 'c', 'd', 'e', 'f', 'g', 'h', 'i', 'j', 'k', 'l', 'm', 'n' }
local SECTIONS = { 'lines', 'lanes', 'workers', 'strikes', 'held', 'automatic', 'stats' }

local stored = Db.get(KEYS[1])
local data = { format = FORMAT, sequence = 0, strikeRevision = 0, disruptions = 0 }
if stored then
  data = Text.table(stored)
  if not data or type(data.format) ~= 'number' then Call.refuse('corrupt-store', 'meta') end
  if data.format > FORMAT then Call.refuse('newer-format', Text.digits[data.format]) end
end
for _, name in ipairs(SECTIONS) do data[name] = data[name] or {} end

local Meta = { data = data }

local lines = {}

function Meta.next_number()
  data.sequence = data.sequence + 1
  return data.sequence
end

-- A fresh id: a letter that gives the number of digits, then the digits. Ids sort as text in the
-- order they were made.
function Meta.next_id()
  local number = Meta.next_number()
  -- In two parts, which are remembered, as formatting a number is slow.
  local low = number % 100
  local digits = number < 100 and Text.digits[number]
    or Text.digits[(number - low) / 100] .. (low < 10 and '0' or '') .. Text.digits[low]
  return LENGTHS[#digits] .. digits
end

-- One of the queue-wide lines: timers, openings, unplanned, schedules, finished, dead or litter.
function Meta.line(name)
  if not lines[name] then
    data.lines[name] = data.lines[name] or {}
    lines[name] = Line.open(data.lines[name], name)
  end
  return lines[name]
end

function Meta.flush()
  data.disruptions = data.disruptions + (Call.disruptions or 0)
  Db.set(KEYS[1], cjson.encode(data))
end

return Meta
