-- Writes all that the call has changed, and tells those who listen with one PUBLISH at most.
local Buckets = require('lib/buckets')
local Call = require('lib/call')
local Db = require('lib/db')
local Docs = require('lib/docs')
local Jobs = require('lib/jobs')
local Lanes = require('lib/lanes')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Stats = require('lib/stats')
local Wake = require('lib/wake')

-- In place of a longer message, watchers are told to read all of their jobs again.
local MAX_MESSAGE_BYTES = 100000

local function announce(wake_at)
  if not wake_at and not Jobs.ended[1] and not Jobs.changed[1] then return end
  local message = cjson.encode({ wakeAt = wake_at, ended = Jobs.ended, changed = Jobs.changed })
  if #message > MAX_MESSAGE_BYTES then message = cjson.encode({ wakeAt = wake_at, all = true }) end
  -- Pub/sub only makes things prompt, so a server that refuses it must not fail the call.
  redis.pcall('PUBLISH', Db.prefix .. 'events', '~' .. message)
end

return function()
  Buckets.settle()
  Jobs.flush()
  local wake_at = Wake.lingerer()
  Lanes.drop_empty()
  Line.flush_all()
  Docs.flush()
  Stats.flush()
  Meta.flush()
  Db.commit(Call.only_discards)
  announce(wake_at)
end
