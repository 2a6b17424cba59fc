-- Buffered access to Redis. Reads are cached and batched; writes wait for `Db.commit`.
-- The number of commands therefore depends on the batch, not on its size.
local Db = { prefix = string.sub(KEYS[1], 1, -#'meta' - 1) }

-- Below the 5,000 values that gopher-lua can unpack, and even, so that pairs stay together.
-- Operations bound their work so that their records fit one MSET.
local MAX_ARGUMENTS = 4400

local values = {} -- key -> text, or false when absent
local changed = {} -- key -> 'set', 'delete' or 'discard'
local indexes = {} -- key -> { additions, moved, removals }
local discarded_members = {}
local wanted -- keys for the next read to take along

-- Runs a command on a sorted set. Redis's own error for a key of another type does not say which.
function Db.call_on_index(command, key, ...)
  local is_done, result = pcall(redis.call, command, key, ...)
  if is_done then return result end
  local message = type(result) == 'table' and result.err or result
  if string.find(message, 'WRONGTYPE', 1, true) then error('the key ' .. key .. ' is not a sorted set') end
  error(result, 0)
end

local function call_in_parts(command, key, arguments)
  for first = 1, #arguments, MAX_ARGUMENTS do
    local last = math.min(first + MAX_ARGUMENTS - 1, #arguments)
    if key then
      Db.call_on_index(command, key, unpack(arguments, first, last))
    else
      redis.call(command, unpack(arguments, first, last))
    end
  end
end

-- Loads whichever of `keys` are not yet known, with one command.
function Db.fetch(keys)
  local missing, count = {}, 0
  for i = 1, #keys do
    local key = keys[i]
    if values[key] == nil then
      values[key] = false
      count = count + 1
      missing[count] = key
    end
  end
  if count > 0 and wanted then
    for key in pairs(wanted) do
      if values[key] == nil then
        count = count + 1
        missing[count] = key
      end
    end
    wanted = nil
  end
  for first = 1, count, MAX_ARGUMENTS do
    local last = math.min(first + MAX_ARGUMENTS - 1, count)
    local found = redis.call('MGET', unpack(missing, first, last))
    for i = first, last do values[missing[i]] = found[i - first + 1] or false end
  end
end

-- The same for the keys that are `prefix` and each of `names`.
function Db.fetch_named(prefix, names)
  local keys = {}
  for i = 1, #names do keys[i] = prefix .. names[i] end
  Db.fetch(keys)
end

-- Has the next read, if there is one, load `key` too.
function Db.want(key)
  if values[key] ~= nil then return end
  wanted = wanted or {}
  wanted[key] = true
end

function Db.is_loaded(key)
  return values[key] ~= nil
end

function Db.get(key)
  if values[key] == nil then Db.fetch({ key }) end
  return values[key] or nil
end

function Db.set(key, text)
  if values[key] ~= text then values[key], changed[key] = text, 'set' end
end

function Db.delete(key)
  if values[key] ~= false or changed[key] == 'set' then values[key], changed[key] = false, 'delete' end
end

-- Deletes a key that may go even if the rest of the call fails. These go first, because a full
-- database accepts deletions and must be able to make room.
function Db.discard(key)
  values[key], changed[key] = false, 'discard'
end

-- Notes that an index entry may go even if the rest of the call fails, as its record is discarded.
function Db.discard_member(member)
  discarded_members[member] = true
end

-- `additions` is score, member, score, member... `moved` is the set of those members that the
-- sorted set may already have.
function Db.update_index(key, additions, moved, removals)
  local index = indexes[key]
  if not index then
    indexes[key] = { additions = additions, moved = moved, removals = removals }
    return
  end
  for _, item in ipairs(additions) do table.insert(index.additions, item) end
  for _, member in ipairs(removals) do table.insert(index.removals, member) end
  for member in pairs(moved) do index.moved[member] = true end
end

-- Whether `refusal`, an error or its text, says that the database is full.
function Db.is_refusal_for_room(refusal)
  local message = type(refusal) == 'table' and refusal.err or refusal
  return (string.find(message, 'capacity', 1, true) or string.find(message, 'OOM ', 1, true)) ~= nil
end

local function write(records)
  for key, index in pairs(indexes) do
    call_in_parts('ZADD', key, index.additions)
    index.is_added = true
  end
  call_in_parts('MSET', nil, records)
end

-- After a refusal, removes the entries that refer to nothing: the new ones, and the discarded.
local function clean_indexes()
  for key, index in pairs(indexes) do
    local members = {}
    for i = 2, index.is_added and #index.additions or 0, 2 do
      if not index.moved[index.additions[i]] then members[#members + 1] = index.additions[i] end
    end
    for _, member in ipairs(index.removals) do
      if discarded_members[member] then members[#members + 1] = member end
    end
    pcall(call_in_parts, 'ZREM', key, members)
  end
end

-- Redis has no rollback, and a quota can refuse any write. So the order is: index entries that
-- are not yet referred to, then the records in one MSET, then whatever they no longer refer to.
-- Stopping anywhere leaves at worst a stale entry, which readers check for and drop.
--
-- With `only_discards`, the call's purpose is served once they are done, so it succeeds even if
-- the database is still too full for the rest.
function Db.commit(only_discards)
  local lists, records, size = { delete = {}, discard = {} }, {}, 0
  for key, change in pairs(changed) do
    if change == 'set' then
      records[size + 1], records[size + 2] = key, values[key]
      size = size + 2
    else
      table.insert(lists[change], key)
    end
  end
  call_in_parts('DEL', nil, lists.discard)
  local is_written, refusal = pcall(write, records)
  if not is_written then
    clean_indexes()
    if only_discards and Db.is_refusal_for_room(refusal) then return end
    error(refusal, 0)
  end
  for key, index in pairs(indexes) do call_in_parts('ZREM', key, index.removals) end
  call_in_parts('DEL', nil, lists.delete)
end

return Db
