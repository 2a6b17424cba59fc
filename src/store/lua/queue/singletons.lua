-- The records of which a queue has one each, besides `meta`. All are made with the queue and never
-- deleted, so one that is missing has been lost.
local Db = require('base/db')
local Text = require('base/text')
local Unsaved = require('base/unsaved')

local Singletons = {}

local tables, edited = {}, {}

local function save()
  for name, record in pairs(edited) do Db.set(Db.prefix .. name, next(record) and cjson.encode(record) or '') end
end

function Singletons.text(name)
  local text = Db.get(Db.prefix .. name)
  if text then return text end
  require('queue/lost_keys').note(name)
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
  Unsaved.note('singletons', save)
  return edited[name]
end

return Singletons
