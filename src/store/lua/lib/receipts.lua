-- Makes a call safe to send twice: its reply is stored with its writes, and a repeat gets that
-- reply and does nothing. A worker reuses one receipt for all of its numbered exchanges.
local Call = require('lib/call')
local Db = require('lib/db')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Text = require('lib/text')

local Receipts = {}

-- Well past the last moment at which a client resends.
local LIFETIME = 120000

local lasting = false

function Receipts.find()
  local stored = Call.sequence and Db.get(KEYS[2])
  local sequence, start = string.match(stored or '', '^(%d+) ()')
  if sequence and tonumber(sequence) >= Call.sequence then return string.sub(stored, start) end
  return nil
end

function Receipts.exists(caller)
  return Db.get(Db.prefix .. 'r:' .. caller) ~= nil
end

-- Has the sweep delete the key `name` once no repeat can arrive.
function Receipts.expire(name)
  Line.add(Meta.line('litter'), Call.now + LIFETIME, name)
end

-- The caller is a worker, whose receipt expires when it leaves.
function Receipts.make_lasting()
  lasting = true
end

function Receipts.keep(reply)
  if not Call.sequence then return end
  Db.set(KEYS[2], Text.digits[Call.sequence] .. ' ' .. reply)
  if not lasting then Receipts.expire(string.sub(KEYS[2], #Db.prefix + 1)) end
end

-- Gives `reply` to whatever `caller` sends from now on, repeats included.
function Receipts.seal(caller, reply)
  Db.set(Db.prefix .. 'r:' .. caller, '999999999 ~' .. cjson.encode(reply))
end

return Receipts
