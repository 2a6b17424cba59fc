-- Makes a call safe to send twice: its reply is stored with its writes, and a repeat gets that
-- reply and does nothing. A worker reuses one receipt for all of its numbered exchanges.
--
-- The names of those that are to expire gather in queue/meta, each after a space, and move to a
-- sorted set a batch to a member. upkeep/sweep deletes them.
local Call = require('base/call')
local Db = require('base/db')
local Meta = require('queue/meta')
local Text = require('base/text')

local Receipts = { BATCHES = 'z:receipts' }

-- Well past the last moment at which a client resends.
local LIFETIME = 120000
local BATCH_BYTES = 500

-- The reply that this call has had before, if it has.
function Receipts.find()
  local text = Db.get(KEYS[2])
  local sequence, start = string.match(text or '', '^(%d+) ()')
  return sequence and sequence + 0 >= Call.sequence and string.sub(text, start) or nil
end

function Receipts.key(caller)
  return Db.prefix .. 'r:' .. caller
end

-- When the gathered names expire, and when the first batch does; math.huge if there are none.
function Receipts.expiries()
  return Meta.gathered ~= '' and Meta.gathered_at + LIFETIME or math.huge,
    Meta.batches_at ~= '0' and Meta.batches_at + 0 or math.huge
end

-- Has the sweep delete the keys `names`, which are between spaces and need no escape in JSON, once
-- no repeat of the call can arrive.
function Receipts.expire(names)
  Meta.gathered = Meta.gathered .. ' ' .. names
  if Call.now > Meta.gathered_at + 0 then Meta.gathered_at = Text.digits[Call.now] end
  if #Meta.gathered < BATCH_BYTES then return end
  local expiry, first = Receipts.expiries()
  Db.update_index(Db.prefix .. Receipts.BATCHES, { Text.digits[expiry], Meta.gathered }, {}, {})
  -- The sorted set gets the batch only in the commit, so a sweep in this call would overlook it.
  Receipts.unwritten_at = Receipts.unwritten_at or Text.digits[expiry]
  Meta.gathered, Meta.gathered_at, Meta.batches_at = '', '0', Text.digits[math.min(expiry, first)]
end

function Receipts.keep(reply)
  Db.set(KEYS[2], Text.digits[Call.sequence] .. ' ' .. reply)
  -- A worker's expires when it leaves.
  if ARGV[1] ~= 'exchange' then Receipts.expire(string.sub(KEYS[2], #Db.prefix + 1)) end
end

-- Gives `reply` to whatever `caller` sends from now on, repeats included.
function Receipts.seal(caller, reply)
  Db.set(Receipts.key(caller), '999999999 ~' .. cjson.encode(reply))
end

return Receipts
