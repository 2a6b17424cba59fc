-- An index whose header is a document of the same name, which exists only while it has entries.
local Db = require('base/db')
local Documents = require('base/documents')
local Index = require('index/index')

local Named = {}

function Named.want(name)
  Db.want(Db.prefix .. name)
end

function Named.open(name)
  return Index.open(Documents.edit(name), name)
end

-- Adds a member that the index may already have.
function Named.put(name, score, member)
  Index.remove(Named.open(name), member)
  Index.add(Named.open(name), score, member)
end

-- With `remove`, which is Db.delete or Db.discard, an emptied header goes along with the member's record.
function Named.remove(name, member, remove)
  local index = Named.open(name)
  Index.remove(index, member)
  if remove and not Index.lowest(index) then remove(Db.prefix .. name) end
end

return Named
