-- Notices the keys that have gone from Redis, as by eviction. `meta.lost` has them until a repair.
local Call = require('base/call')
local Db = require('base/db')
local Meta = require('queue/meta')

local LostKeys = {}

local MAX_LISTED = 20

-- As in src/store/keys.ts.
local SINGLETONS = 'tasks lanes workers strikes automatic services throughput '
  .. 'i:timers i:openings i:unplanned i:schedules i:finished i:dead i:litter'

function LostKeys.note(name)
  local lost = Meta.data.lost or { at = Call.now, keys = {} }
  for _, key in ipairs(lost.keys) do
    if key == name then return end
  end
  if #lost.keys < MAX_LISTED then table.insert(lost.keys, name) end
  Meta.data.lost = lost
end

-- Makes the singletons that do not exist. Returns their names, and whether any did.
function LostKeys.make_singletons()
  local names, missing = {}, {}
  for name in string.gmatch(SINGLETONS, '%S+') do names[#names + 1] = name end
  Db.fetch_named(Db.prefix, names)
  for _, name in ipairs(names) do
    if not Db.get(Db.prefix .. name) then
      Db.set(Db.prefix .. name, '')
      missing[#missing + 1] = name
    end
  end
  return missing, #missing < #names
end

local is_checked = false

-- Notes every singleton that has been lost. A queue without `meta` is new, unless others have outlived
-- it. Its ids then go on from a number that the lost sequence cannot have reached.
function LostKeys.check()
  if is_checked then return end
  is_checked = true
  local missing, any_exist = LostKeys.make_singletons()
  if Meta.is_new and not any_exist then return end
  if Meta.is_new then
    Meta.sequence = Call.now * 10
    LostKeys.note('meta')
  end
  for _, name in ipairs(missing) do LostKeys.note(name) end
end

return LostKeys
