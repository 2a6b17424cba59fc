-- Finds dead letters by their job's key: "k:<key>" is the header of an index of their ids, by expiry.
local Db = require('base/db')
local Documents = require('base/documents')
local Index = require('index/index')

local LetterKeys = {}

function LetterKeys.want(key)
  Db.want(Db.prefix .. 'k:' .. key)
end

function LetterKeys.index(key)
  return Index.open(Documents.edit('k:' .. key), 'k:' .. key)
end

function LetterKeys.add(letter)
  local index = LetterKeys.index(letter.extra.key)
  Index.remove(index, letter.id)
  Index.add(index, letter.expiresAt, letter.id)
end

-- `remove` is Db.delete or Db.discard.
function LetterKeys.remove(letter, remove)
  local index = LetterKeys.index(letter.extra.key)
  Index.remove(index, letter.id)
  if not Index.lowest(index) then remove(Db.prefix .. 'k:' .. letter.extra.key) end
end

return LetterKeys
