-- The text of state/ledger's record, with `state` and with `expiring` among its gathered names. Each
-- name follows a space, and needs no escape in JSON. Names that have come to make a batch are left
-- out, and its score and member are returned too.
local Call = require('base/call')
local Ledger = require('state/ledger')
local digits_of = require('base/digits')
local receipt_expiries = require('state/receipt_expiries')

local BATCH_BYTES = 500

return function(state, expiring)
  local gathered, gathered_at, batches_at, batch = Ledger.gathered, Ledger.gathered_at, Ledger.batches_at, nil
  if expiring ~= '' and Call.now > gathered_at + 0 then gathered_at = Call.now_digits end
  if #gathered + #expiring >= BATCH_BYTES then
    local expiry, first = receipt_expiries(gathered_at)
    batch = { digits_of(expiry), gathered .. expiring }
    gathered, expiring, gathered_at = '', '', '0'
    if expiry < first then batches_at = batch[1] end
  end
  return '{"format":2,"ledger":"' .. digits_of(Ledger.sequence) .. ' ' .. Call.now_digits .. ' ' .. gathered_at
    .. ' ' .. batches_at .. gathered .. expiring .. '","state":' .. state .. '}', batch
end
