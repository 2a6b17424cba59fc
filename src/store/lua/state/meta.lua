-- What holds for the queue as a whole, kept inside state/ledger's record. Its size is bounded: whatever
-- grows with the tasks, the workers or the rules has a key of its own. docs/architecture.md lists its fields.
local Call = require('base/call')
local Db = require('base/db')
local Ledger = require('state/ledger')
local Receipts = require('state/receipts')
local Text = require('base/text')
local refuse = require('base/refuse')
local write_ledger = require('state/write_ledger')

local MAX_LOST = 20

local data = Text.table(Ledger.state) or refuse('corrupt-store', 'meta')

local Meta = { data = data }

-- Notes that the key `name` has gone, as by eviction. It is reported until a repair.
function Meta.note_lost(name)
  local lost = data.lost or { at = Call.now, keys = {} }
  for _, key in ipairs(lost.keys) do
    if key == name then return end
  end
  if #lost.keys < MAX_LOST then table.insert(lost.keys, name) end
  data.lost = lost
end

function Meta.flush()
  if Call.disruptions then data.disruptions = (data.disruptions or 0) + Call.disruptions end
  if Call.is_repaired then data.lost = nil end
  data.recounted = Call.recounted
  local text, batch = write_ledger(next(data) and cjson.encode(data) or '{}', Receipts.expiring)
  if batch then Db.update_index(Receipts.BATCHES, batch, {}, Receipts.swept or {}) end
  Db.set(KEYS[1], text)
end

return Meta
