-- Entry point of every call. ARGV[1] names the operation, ARGV[2] is base/call, and ARGV[3] the input.
-- A reply is a tilde and JSON. The tilde keeps a client from parsing it and changing the types inside.
--
-- A shortcut serves the commonest form of a call straight on the records' text, and leaves Redis as the
-- general path would. At anything unusual it is false, with nothing written, and that path starts afresh.
local Call = require('base/call')
local Clock = require('state/clock')
local Found = require('base/found')
local Ledger = require('state/ledger')
local added = require('shortcuts/add')
local exchanged = require('shortcuts/exchange')
local operated = require('operate')
local upgrade = require('upgrade/from_format_1')

Call.input = cjson.decode(ARGV[3])
if ARGV[1] == 'add' and added then return added end
if Ledger.older then return '~' .. cjson.encode(upgrade()) end

-- See state/receipts.
if Call.sequence and Found[2] then
  local sequence, start = string.match(Found[2], '^(%d+) ()')
  if sequence and sequence + 0 >= Call.sequence then return string.sub(Found[2], start) end
end

Clock.start()
return ARGV[1] == 'exchange' and exchanged or operated
