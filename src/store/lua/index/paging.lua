-- Reads an index from a position, for listings. A position is an entry, which need not still exist,
-- so paging neither skips nor repeats a member that stays put while others come and go.
local Db = require('base/db')
local Index = require('index/index')
local Text = require('base/text')

local Paging = {}

-- The rank, in the sorted set, of the first entry after `position`.
local function rank_after(index, position)
  local score = Text.digits[position.score]
  local low = Db.call_on_index('ZCOUNT', index.key, '-inf', '(' .. score)
  local high = Db.call_on_index('ZCOUNT', index.key, '-inf', score)
  local rank = low < high and Db.call_on_index('ZRANK', index.key, position.member)
  if rank and rank >= low and rank < high then return rank + 1 end
  while low < high do
    local middle = math.floor((low + high) / 2)
    local member = Db.call_on_index('ZRANGE', index.key, middle, middle)[1]
    if position.member < member then high = middle else low = middle + 1 end
  end
  return low
end

local function follows(a, b)
  return Index.precedes(b, a)
end

-- `ranks` gives the stretch of the sorted set to read, from the rank after `position` and its length.
local function read(index, position, count, order, ranks)
  local inline, overflows = Index.in_memory(index)
  local entries, seen = {}, {}
  local function take(entry)
    if not seen[entry.member] and (not position or order(position, entry)) then entries[#entries + 1] = entry end
    seen[entry.member] = true
  end
  for _, entry in ipairs(inline) do take(entry) end
  local first, last
  if overflows then first, last = ranks(position and rank_after(index, position), count + #inline) end
  local rows = first and Db.call_on_index('ZRANGE', index.key, first, last, 'WITHSCORES') or {}
  for i = 1, #rows, 2 do take({ score = Text.numbers[rows[i + 1]], member = rows[i] }) end
  table.sort(entries, order)
  for i = #entries, count + 1, -1 do entries[i] = nil end
  return entries
end

-- Up to `count` entries after `position`, or from the start when it is nil.
-- Those that this call has removed from the sorted set may be among them.
function Paging.after(index, position, count)
  return read(index, position, count, Index.precedes, function(rank, length)
    return rank or 0, (rank or 0) + length - 1
  end)
end

-- The same backwards: those before `position`, or from the end, the last first.
function Paging.before(index, position, count)
  return read(index, position, count, follows, function(rank, length)
    if not rank then return -length, -1 end
    return rank > 0 and math.max(rank - length - 1, 0) or nil, rank - 1
  end)
end

-- A position travels as text, since JSON would round its score.
function Paging.to_position(entry)
  return { score = Text.digits[entry.score], member = entry.member }
end

function Paging.from_position(position)
  return position and { score = tonumber(position.score), member = position.member }
end

return Paging
