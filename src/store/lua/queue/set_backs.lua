-- When Redis's clock is set back, a stored time that ends an interval (a lease, a window, a delay)
-- must move back with it. One that names a moment, such as a cron's slot, is marked `fixed`
-- and stays.
--
-- `meta.setBacks` lists the recent ones as { id, at, by }. While there are any, whatever holds the end
-- of an interval gets a `clock`: the id of the last one that it allows for. upkeep/rewind visits all that wait.
local Call = require('base/call')
local Ids = require('queue/ids')
local Meta = require('queue/meta')

local SetBacks = {}

local MAX_LISTED = 8
-- No caller's estimate of the time is older than this.
local ESTIMATE_LIFETIME = 60000

local function move_back(holder, fields, by)
  for _, field in ipairs(fields) do holder[field] = holder[field] and holder[field] - by end
end

function SetBacks.note(by)
  local data = Meta.data
  local listed = { { id = Ids.next_number(), at = Call.now, by = by } }
  for i = 1, math.min(#(data.setBacks or {}), MAX_LISTED - 1) do listed[i + 1] = data.setBacks[i] end
  data.setBacks, data.rewinding = listed, { index = 'openings' }
  move_back(data, { 'nextKickAt', 'kickExpectedUntil', 'productionAt', 'lastTickAt', 'fedAt' }, by)
  move_back(data.linger or {}, { 'endsAt', 'wakeAt' }, by)
  move_back(data.stayer or {}, { 'endsAt', 'lookAt' }, by)
  move_back(data.wakeUp or {}, { 'at', 'askedAt' }, by)
  move_back(data.retention or {}, { 'at' }, by)
  require('base/notes').add({ kind = 'set-back', by = by })
end

-- Whether an estimate may still be from before the last one.
function SetBacks.is_recent()
  return Meta.clock + 0 < Meta.data.setBacks[1].at + ESTIMATE_LIFETIME
end

-- Moves back the times in `fields` of `holder` by the set-backs that it has yet to allow for.
-- Returns by how much.
function SetBacks.catch_up(holder, fields)
  local by = 0
  for _, set_back in ipairs(Meta.data.setBacks) do
    if set_back.id > (holder.clock or 0) then by = by + set_back.by end
  end
  holder.clock = Meta.data.setBacks[1].id
  move_back(holder, fields, by)
  return by
end

-- The latest time that the clock has shown. A job that is ready now must stand behind those of then.
function SetBacks.latest_shown()
  local latest = 0
  for _, set_back in ipairs(Meta.data.setBacks) do latest = math.max(latest, set_back.at + set_back.by) end
  return latest
end

-- `time` is the next slot of a schedule with the interval `every`, perhaps worked out before a set-back.
function SetBacks.next_slot(time, every)
  for _, set_back in ipairs(Meta.data.setBacks) do
    if time > Call.now + every then time = time - set_back.by end
  end
  return math.min(time, Call.now + every)
end

-- Forgets them once all that waits has been visited, and the clock is past every time that it had shown.
function SetBacks.forget_old()
  local data = Meta.data
  for _, set_back in ipairs(data.setBacks) do
    if data.rewinding or Call.now < set_back.at + set_back.by + ESTIMATE_LIFETIME then return end
  end
  data.setBacks = nil
end

return SetBacks
