-- When the names that state/ledger has gathered expire, and when the first batch does; math.huge if
-- there are none. `gathered_at` stands in for the stored time of the last name.
local Ledger = require('state/ledger')

-- Well past the last moment at which a client resends.
local LIFETIME = 120000

return function(gathered_at)
  local last = gathered_at or Ledger.gathered ~= '' and Ledger.gathered_at
  return last and last + LIFETIME or math.huge, Ledger.batches_at ~= '0' and Ledger.batches_at + 0 or math.huge
end
