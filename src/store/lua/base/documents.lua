-- Small JSON records that are read and changed as tables: groups, buckets and workers' runs.
-- A missing or damaged one reads as empty, and an emptied one is deleted.
local Db = require('base/db')
local Text = require('base/text')
local Unsaved = require('base/unsaved')

local Documents = {}

local loaded, edited = {}, {}

local function save()
  for name, document in pairs(edited) do
    if next(document) then Db.set(Db.prefix .. name, cjson.encode(document)) else Db.delete(Db.prefix .. name) end
  end
end

function Documents.fetch(names)
  Db.fetch_named(Db.prefix, names)
end

function Documents.read(name)
  loaded[name] = loaded[name] or Text.table(Db.get(Db.prefix .. name)) or {}
  return loaded[name]
end

function Documents.edit(name)
  if not edited[name] then Unsaved.note('documents', save) end
  edited[name] = Documents.read(name)
  return edited[name]
end

function Documents.delete(name)
  loaded[name] = {}
  Documents.edit(name)
end

-- One that is known not to exist, which saves reading it.
function Documents.begin(name)
  Documents.delete(name)
  return loaded[name]
end

-- `remove` is Db.delete or Db.discard.
function Documents.remove(name, remove)
  loaded[name], edited[name] = {}, nil
  remove(Db.prefix .. name)
end

return Documents
