-- The queue's one sequence, which numbers its jobs, its dead letters and its turns.
local Ledger = require('state/ledger')
local digits_of = require('base/digits')

local Ids = {}

function Ids.next_number()
  Ledger.sequence = Ledger.sequence + 1
  return Ledger.sequence
end

-- A fresh id: a letter that gives the number of digits, then the digits. Ids sort as text in the
-- order they were made.
function Ids.next()
  local digits = digits_of(Ids.next_number())
  return string.char(96 + #digits) .. digits
end

return Ids
