-- Makes a call safe to send twice: its reply is stored with its writes, and a repeat gets that
-- reply and does nothing. A worker reuses one receipt for all of its numbered exchanges.
--
-- The names of those that are to expire gather in state/ledger, and move to a sorted set a batch to
-- a member. main.lua answers the repeats.
local Call = require('base/call')
local Db = require('base/db')
local Text = require('base/text')

local Receipts = { BATCHES = Db.prefix .. 'z:receipts', expiring = '' }

function Receipts.exists(caller)
  return Db.get(Db.prefix .. 'r:' .. caller) ~= nil
end

-- Has the sweep delete the keys `names`, which are between spaces, once no repeat of the call can arrive.
function Receipts.expire(names)
  Receipts.expiring = Receipts.expiring .. ' ' .. names
end

function Receipts.keep(reply)
  Db.set(KEYS[2], Text.digits[Call.sequence] .. ' ' .. reply)
  -- A worker's expires when it leaves.
  if ARGV[1] ~= 'exchange' then Receipts.expire(string.sub(KEYS[2], #Db.prefix + 1)) end
end

-- Gives `reply` to whatever `caller` sends from now on, repeats included.
function Receipts.seal(caller, reply)
  Db.set(Db.prefix .. 'r:' .. caller, '999999999 ~' .. cjson.encode(reply))
end

return Receipts
