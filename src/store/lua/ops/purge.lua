-- Deletes dead letters.
--   in   ids, kick (for the jobs that they blocked)
--   out  purged, kickAfter
local Call = require('base/call')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')

return function(input)
  local purged = 0
  Call.only_discards = true
  DeadLetters.fetch(input.ids, true)
  for _, id in ipairs(input.ids) do
    -- A letter that blocks a line goes only along with the write that frees the line.
    local blocks = DeadLetters.get(id) and DeadLetters.get(id).extra.blocks
    if blocks then Call.only_discards = false else Db.discard_member(id) end
    if DeadLetters.remove(id, blocks and Db.delete or Db.discard) then purged = purged + 1 end
  end
  return { purged = purged, kickAfter = not Call.only_discards and require('upkeep/kicks').grant(input.kick) or nil }
end
