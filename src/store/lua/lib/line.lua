-- A line: members in order of score, then of member. Every index in the store is one.
--
-- A few entries live in a header inside the record that owns the line, where they cost no
-- command. The rest overflow into a sorted set. The header holds
--   inline   "score member" entries, one to a row, in order
--   floor    an entry that nothing in the sorted set precedes; absent when the set is empty
local Db = require('lib/db')
local Text = require('lib/text')

local Line = {}

-- Past MAX_INLINE entries all but KEPT_INLINE overflow, and reads fetch KEPT_INLINE extra, so the
-- sorted set is touched once in about that many single additions or removals.
local MAX_INLINE, KEPT_INLINE = 32, 16

local digits, numbers = Text.digits, Text.numbers

local opened = {}

local function precedes(a, b)
  return a.score < b.score or (a.score == b.score and a.member < b.member)
end
Line.precedes = precedes

local function parse_entry(row)
  local score, member = string.match(row, '^(%S+) (.*)$')
  return { score = numbers[score], member = member }
end

local function format_entry(entry)
  return digits[entry.score] .. ' ' .. entry.member
end

-- A name has one line for the whole call, even if its owner is deleted and made again with a new
-- header. Two would each write the sorted set without knowing of the other's changes.
function Line.open(header, name)
  local line = opened[name]
  if not line then
    line = { key = Db.prefix .. 'z:' .. name }
    opened[name] = line
  end
  line.header = header
  return line
end

-- Most calls only ask a line for its lowest score, so its entries are parsed on first need.
local function unpacked(line)
  if line.entries then return line end
  line.entries, line.by_member, line.gone, line.first = {}, {}, {}, 1
  line.fetched, line.removed_unseen = 0, 0
  for row in string.gmatch(line.header.inline or '', '[^\n]+') do
    local entry = parse_entry(row)
    line.entries[#line.entries + 1] = entry
    line.by_member[entry.member] = entry
  end
  line.floor = line.header.floor and parse_entry(line.header.floor)
  return line
end

local function insert(line, entry)
  local entries = line.entries
  local low, high = line.first, #entries + 1
  local last = high > low and entries[high - 1]
  if last and entry.score <= last.score and precedes(entry, last) then
    while low < high do
      local middle = math.floor((low + high) / 2)
      if precedes(entry, entries[middle]) then high = middle else low = middle + 1 end
    end
    table.insert(entries, low, entry)
  else
    entries[high] = entry
  end
  line.by_member[entry.member] = entry
end

-- Copies the next `count` entries of the sorted set into memory.
local function fetch(line, count)
  count, line.removed_unseen = count + line.removed_unseen, 0
  local rows = redis.call('ZRANGE', line.key, line.fetched, line.fetched + count, 'WITHSCORES')
  line.floor = nil
  for i = 1, #rows, 2 do
    local entry = { score = numbers[rows[i + 1]], member = rows[i], overflowed = true, removed = false }
    if i > count * 2 then
      line.floor = entry
    elseif line.by_member[entry.member] then
      line.gone[entry.member] = true
    elseif not line.gone[entry.member] then
      insert(line, entry)
    end
  end
  line.fetched = line.fetched + count
end

local function first_in_memory(line)
  local entry = line.entries[line.first]
  while entry and entry.removed do
    line.first = line.first + 1
    entry = line.entries[line.first]
  end
  return entry
end

function Line.remove(line, member)
  local entry = (line.by_member or unpacked(line).by_member)[member]
  if entry then
    entry.removed, line.by_member[member] = true, nil
    if entry.overflowed then line.gone[member] = true end
  elseif line.floor then
    line.gone[member], line.removed_unseen = true, line.removed_unseen + 1
  end
end

-- To move a member that may have overflowed, remove it first.
function Line.add(line, score, member)
  if (line.by_member or unpacked(line).by_member)[member] then Line.remove(line, member) end
  insert(line, { score = score, member = member })
end

-- A score that no entry is below, or nil when the line is surely empty. Costs no command.
function Line.lowest(line)
  local first, floor
  if line.entries then
    first, floor = first_in_memory(line), line.floor
    first, floor = first and first.score, floor and floor.score
  else
    first = line.header.inline and tonumber(string.match(line.header.inline, '^%S+'))
    floor = line.header.floor and tonumber(string.match(line.header.floor, '^%S+'))
  end
  return first and (not floor or first <= floor) and first or floor
end

-- The first `count` entries, none scored above `limit`.
function Line.peek(line, count, limit)
  limit = limit or math.huge
  local found, size = {}, 0
  local lowest = Line.lowest(line)
  if not lowest or lowest > limit then return found end
  first_in_memory(unpacked(line))
  local position = line.first
  while size < count do
    local entry, floor = line.entries[position], line.floor
    if entry and entry.removed then
      position = position + 1
    elseif floor and floor.score <= limit and not (entry and precedes(entry, floor)) then
      fetch(line, count - size + KEPT_INLINE)
      return Line.peek(line, count, limit)
    elseif entry and entry.score <= limit then
      size, position = size + 1, position + 1
      found[size] = entry
    else
      break
    end
  end
  return found
end

-- The first entry. `expected` is how many the caller may go on to want.
function Line.first(line, expected)
  local entry = first_in_memory(line.entries and line or unpacked(line))
  if line.floor and not (entry and precedes(entry, line.floor)) then
    return Line.peek(line, expected or 1)[1]
  end
  return entry
end

-- Removes and returns what `peek` finds.
function Line.take(line, count, limit)
  local entries = Line.peek(line, count, limit)
  for i = 1, #entries do Line.remove(line, entries[i].member) end
  return entries
end

-- The entries in memory, in order, and whether the sorted set may hold more.
function Line.in_memory(line)
  local live, size, entries = {}, 0, unpacked(line).entries
  for i = line.first, #entries do
    if not entries[i].removed then size, live[size + 1] = size + 1, entries[i] end
  end
  return live, line.floor ~= nil
end

-- Finds the new floor of each line whose floor was removed unseen. An emptied line would otherwise
-- look occupied until something took from it.
function Line.refresh_all()
  for _, line in pairs(opened) do
    while line.floor and line.gone[line.floor.member] do fetch(line, 1) end
  end
end

local function flush(line)
  local live = Line.in_memory(line)
  local kept = #live > MAX_INLINE and KEPT_INLINE or #live
  local rows, additions, moved, removals, size, gone = {}, {}, {}, {}, 0, line.gone
  for i = 1, #live do
    local entry = live[i]
    if i <= kept then
      rows[i] = format_entry(entry)
      if entry.overflowed then gone[entry.member] = true end
    elseif not entry.overflowed then
      additions[size + 1] = digits[entry.score]
      additions[size + 2], size = entry.member, size + 2
      if gone[entry.member] then gone[entry.member], moved[entry.member] = nil, true end
    end
  end
  for member in pairs(gone) do removals[#removals + 1] = member end

  local floor, spilled = line.floor, live[kept + 1]
  if spilled and not (floor and precedes(floor, spilled)) then floor = spilled end
  line.header.floor = floor and format_entry(floor)
  line.header.inline = rows[1] and table.concat(rows, '\n')
  Db.update_index(line.key, additions, moved, removals)
end

-- Updates the headers, so it comes before their owners are written.
function Line.flush_all()
  for _, line in pairs(opened) do
    if line.entries then flush(line) end
  end
end

return Line
