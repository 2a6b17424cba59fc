-- An index: members in order of score, then of member. Everything that waits is in one.
--
-- A few entries live in a header inside the record that owns the index, where they cost no
-- command. The rest overflow into a sorted set. The header holds
--   inline   "score member" entries, one to a row, the lowest first
--   size     how many rows there are
--   floor    an entry that nothing in the sorted set precedes; absent when the set is empty
local Db = require('base/db')
local Text = require('base/text')
local Unsaved = require('base/unsaved')

local Index = {}

-- Past MAX_INLINE entries all but KEPT_INLINE overflow, and reads fetch KEPT_INLINE extra, so the
-- sorted set is touched once in about that many single additions or removals.
local MAX_INLINE, KEPT_INLINE = 32, 16
-- Groups that fill in step would all overflow in one long call. Once a call has rewritten this many
-- headers to append to them, the others may grow by SLACK, and overflow in a later one.
local MAX_REWRITES, SLACK = 32, 8

local digits, numbers = Text.digits, Text.numbers
local find, match, sub = string.find, string.match, string.sub

local opened = {}
local distrusts_headers, rewrites = false, 0

-- From now on a removal reaches the sorted set even if the header says that it is empty.
function Index.distrust_headers()
  distrusts_headers = true
end

local function precedes(a, b)
  return a.score < b.score or (a.score == b.score and a.member < b.member)
end
Index.precedes = precedes

local function parse_entry(row)
  local space = find(row, ' ', 1, true)
  local text = sub(row, 1, space - 1)
  return { score = numbers[text], member = sub(row, space + 1), text = text }
end

local function format_entry(entry)
  return (entry.text or digits[entry.score]) .. ' ' .. entry.member
end

local function insert(index, entry)
  local entries = index.entries
  local low, high = index.first, #entries + 1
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
  index.by_member[entry.member] = entry
end

-- Most calls only append to an index or ask for its lowest score, so its entries are parsed on
-- first need.
local function unpacked(index)
  if index.entries then return index end
  local by_member, inline, start = {}, index.header.inline or '', 1
  index.entries, index.by_member, index.gone, index.first = {}, by_member, {}, 1
  index.fetched, index.removed_unseen = 0, 0
  while start <= #inline do
    local stop = find(inline, '\n', start, true) or #inline + 1
    insert(index, parse_entry(sub(inline, start, stop - 1)))
    start = stop + 1
  end
  local appended = index.appended or {}
  for i = 1, #appended, 2 do insert(index, { score = numbers[appended[i]], member = appended[i + 1] }) end
  index.floor = index.header.floor and parse_entry(index.header.floor)
  return index
end

-- Copies the next `count` entries of the sorted set into memory.
local function fetch(index, count)
  count = count + index.removed_unseen
  index.removed_unseen = 0
  local rows = Db.call_on_index('ZRANGE', index.key, index.fetched, index.fetched + count, 'WITHSCORES')
  index.floor = nil
  for i = 1, #rows, 2 do
    local entry = { score = numbers[rows[i + 1]], member = rows[i], overflowed = true, removed = false }
    if i > count * 2 then
      index.floor = entry
    elseif index.by_member[entry.member] then
      index.gone[entry.member] = true
    elseif not index.gone[entry.member] then
      insert(index, entry)
    end
  end
  index.fetched = index.fetched + count
end

local function first_in_memory(index)
  local entry = index.entries[index.first]
  while entry and entry.removed do
    index.first = index.first + 1
    entry = index.entries[index.first]
  end
  return entry
end

function Index.remove(index, member)
  local entry = (index.by_member or unpacked(index).by_member)[member]
  if entry then
    entry.removed, index.by_member[member] = true, nil
    if entry.overflowed then index.gone[member] = true end
  elseif index.floor or distrusts_headers then
    index.gone[member], index.removed_unseen = true, index.removed_unseen + 1
  end
end

-- To move a member that may have overflowed, remove it first.
function Index.add(index, score, member)
  if (index.by_member or unpacked(index).by_member)[member] then Index.remove(index, member) end
  insert(index, { score = score, member = member })
end

-- Adds a member that the index is known not to have, without reading the others.
function Index.append(index, score, member)
  if index.entries then return insert(index, { score = score, member = member }) end
  local appended, least = index.appended, index.least
  if not appended then
    appended = {}
    index.appended = appended
  end
  local size = #appended
  appended[size + 1], appended[size + 2] = digits[score], member
  if not least or score < least.score or (score == least.score and member < least.member) then
    index.least = { score = score, member = member }
  end
end

-- The same as `add`, and cheaper where a call gives one member to each of many indexes.
function Index.add_one(index, score, member)
  local is_new = not index.entries and not index.appended and not find(index.header.inline or '', member, 1, true)
  if is_new then Index.append(index, score, member) else Index.add(index, score, member) end
end

local function score_of(row)
  return row and numbers[match(row, '^%S+')]
end

-- A score that no entry is below, or nil when the index is surely empty. Costs no command.
function Index.lowest(index)
  local first, floor
  if index.entries then
    local entry = first_in_memory(index)
    first, floor = entry and entry.score or nil, index.floor and index.floor.score or nil
  else
    first, floor = score_of(index.header.inline), score_of(index.header.floor)
    if index.least and not (first and first <= index.least.score) then first = index.least.score end
  end
  return first and (not floor or first <= floor) and first or floor
end

-- The first `count` entries, none scored above `limit`.
function Index.peek(index, count, limit)
  limit = limit or math.huge
  local found, size = {}, 0
  local lowest = Index.lowest(index)
  if not lowest or lowest > limit then return found end
  first_in_memory(unpacked(index))
  local position = index.first
  while size < count do
    local entry, floor = index.entries[position], index.floor
    if entry and entry.removed then
      position = position + 1
    elseif floor and floor.score <= limit and not (entry and precedes(entry, floor)) then
      fetch(index, count - size + KEPT_INLINE)
      return Index.peek(index, count, limit)
    elseif entry and entry.score <= limit then
      size = size + 1
      position = position + 1
      found[size] = entry
    else
      break
    end
  end
  return found
end

-- The first entry. `expected` is how many the caller may go on to want.
function Index.first(index, expected)
  local entry = first_in_memory(index.entries and index or unpacked(index))
  if index.floor and not (entry and precedes(entry, index.floor)) then
    return Index.peek(index, expected or 1)[1]
  end
  return entry
end

-- Removes and returns what `peek` finds.
function Index.take(index, count, limit)
  local entries = Index.peek(index, count, limit)
  for i = 1, #entries do Index.remove(index, entries[i].member) end
  return entries
end

-- The entries in memory, in order, and whether the sorted set may hold more.
function Index.in_memory(index)
  local live, size, entries = {}, 0, unpacked(index).entries
  for i = index.first, #entries do
    if not entries[i].removed then
      size = size + 1
      live[size] = entries[i]
    end
  end
  return live, index.floor ~= nil
end

-- Finds the new floor of each index whose floor was removed unseen. An emptied index would otherwise
-- look occupied until something took from it.
function Index.refresh_all()
  for _, index in pairs(opened) do
    while index.floor and index.gone[index.floor.member] do fetch(index, KEPT_INLINE) end
  end
end

local function flush(index)
  local live = Index.in_memory(index)
  local kept = #live > MAX_INLINE and KEPT_INLINE or #live
  local rows, additions, moved, removals, size, gone = {}, {}, {}, {}, 0, index.gone
  for i = 1, #live do
    local entry = live[i]
    if i <= kept then
      rows[i] = format_entry(entry)
      if entry.overflowed then gone[entry.member] = true end
    elseif not entry.overflowed then
      additions[size + 1], additions[size + 2] = entry.text or digits[entry.score], entry.member
      size = size + 2
      if gone[entry.member] then gone[entry.member], moved[entry.member] = nil, true end
    end
  end
  for member in pairs(gone) do removals[#removals + 1] = member end

  local floor, spilled = index.floor, live[kept + 1]
  if spilled and not (floor and precedes(floor, spilled)) then floor = spilled end
  index.header.floor = floor and format_entry(floor)
  index.header.inline, index.header.size = rows[1] and table.concat(rows, '\n'), rows[1] and #rows
  if additions[1] or removals[1] then Db.update_index(index.key, additions, moved, removals) end
end

-- Many go straight to the sorted set, and a few to the end of the header if they may stand there.
local function flush_appended(index)
  local header, appended, least = index.header, index.appended, index.least
  local count, inline = #appended / 2, header.inline
  local room = MAX_INLINE + (rewrites < MAX_REWRITES and 0 or SLACK) - (header.size or math.huge)
  if count > (header.floor and KEPT_INLINE or MAX_INLINE) then
    if not (header.floor and precedes(parse_entry(header.floor), least)) then header.floor = format_entry(least) end
    Db.update_index(index.key, appended, {}, {})
  elseif inline and count <= room and score_of(inline) <= least.score then
    for i = 1, #appended, 2 do inline = inline .. '\n' .. appended[i] .. ' ' .. appended[i + 1] end
    header.inline, header.size = inline, header.size + count
  elseif not inline and count == 1 then
    header.inline, header.size = format_entry(least), 1
  else
    rewrites = rewrites + 1
    flush(unpacked(index))
  end
end

-- Updates the headers, so it comes before their owners are saved.
local function save()
  Index.refresh_all()
  for _, index in pairs(opened) do
    if index.entries then flush(index) elseif index.appended then flush_appended(index) end
  end
end

-- A name has one index for the whole call, even if its owner is deleted and made again with a new
-- header. Two would each write the sorted set without knowing of the other's changes.
function Index.open(header, name)
  local index = opened[name]
  if not index then
    index = { key = Db.prefix .. 'z:' .. name }
    opened[name] = index
    Unsaved.note('index entries', save)
  end
  index.header = header
  return index
end

return Index
