-- The queue's one sequence, which numbers its jobs, its dead letters and its turns.
local Meta = require('queue/meta')
local Text = require('base/text')

local Ids = {}

function Ids.next_number()
  Meta.sequence = Meta.sequence + 1
  return Meta.sequence
end

-- A fresh id: a letter that gives the number of digits, then the digits. Ids sort as text in the
-- order they were made.
function Ids.next()
  local digits = Text.format(Ids.next_number())
  return string.char(96 + #digits) .. digits
end

function Ids.number_of(id)
  return tonumber(string.sub(id, 2))
end

return Ids
