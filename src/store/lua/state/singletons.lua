-- The records of which a queue has one each, besides `meta`. All are made with the queue and never
-- deleted, so one that is missing has been lost.
local Call = require('base/call')
local Db = require('base/db')
local Ledger = require('state/ledger')
local Meta = require('state/meta')
local Text = require('base/text')

local Singletons = {}

-- As in src/store/keys.ts.
local NAMES = 'tasks lanes workers strikes automatic services throughput '
  .. 'i:timers i:openings i:unplanned i:schedules i:finished i:dead i:litter'

local tables, edited = {}, {}

function Singletons.text(name)
  local text = Db.get(Db.prefix .. name)
  if text then return text end
  Meta.note_lost(name)
  Db.set(Db.prefix .. name, '')
  return ''
end

function Singletons.set_text(name, text)
  Db.set(Db.prefix .. name, text)
end

function Singletons.read(name)
  tables[name] = tables[name] or Text.table(Singletons.text(name)) or {}
  return tables[name]
end

function Singletons.edit(name)
  edited[name] = Singletons.read(name)
  return edited[name]
end

function Singletons.flush()
  for name, record in pairs(edited) do Db.set(Db.prefix .. name, next(record) and cjson.encode(record) or '') end
end

-- Makes those that do not exist. Returns their names, and whether any did.
function Singletons.create()
  local names, keys, missing = {}, {}, {}
  for name in string.gmatch(NAMES, '%S+') do names[#names + 1], keys[#keys + 1] = name, Db.prefix .. name end
  Db.fetch(keys)
  for i, key in ipairs(keys) do
    if not Db.get(key) then
      Db.set(key, '')
      missing[#missing + 1] = names[i]
    end
  end
  return missing, #missing < #names
end

-- Notes every one that has been lost. A queue without `meta` is new, unless others have outlived
-- it. Its ids then go on from a number that the lost sequence cannot have reached.
function Singletons.check()
  local missing, any_exist = Singletons.create()
  if Ledger.is_new and not any_exist then return end
  if Ledger.is_new then
    Ledger.sequence = Call.now * 10
    Meta.note_lost('meta')
  end
  for _, name in ipairs(missing) do Meta.note_lost(name) end
end

return Singletons
