-- Deletes dead letters.
--   in   ids
--   out  purged
local Call = require('lib/call')
local Db = require('lib/db')
local Letters = require('lib/letters')

return function(input)
  local purged = 0
  Call.only_discards = true
  Letters.fetch(input.ids)
  for _, id in ipairs(input.ids) do
    Db.discard_member(id)
    if Letters.remove(id, Db.discard) then purged = purged + 1 end
  end
  return { purged = purged }
end
