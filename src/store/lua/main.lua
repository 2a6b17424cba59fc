-- Entry point of every call. ARGV[1] names the operation, ARGV[2] is base/call, and ARGV[3] the input.
-- A reply is a tilde and JSON. The tilde keeps a client from parsing it and changing the types inside.
--
-- An operation is a file in ops/. It only reads Redis and changes its own copies, and returns its
-- reply, and true if there is nothing to write. Nothing is written until it has returned, so one
-- that fails leaves no trace.
local Call = require('base/call')
local Clock = require('queue/clock')
local Db = require('base/db')
local Meta = require('queue/meta')
local Receipts = require('queue/receipts')

local function serve()
  Db.fetch(KEYS)
  Meta.read()
  if Meta.older then return '~' .. cjson.encode(require('upgrade/from_format_1')(Meta.older)) end
  local repeated = Call.sequence and Receipts.find()
  if repeated then return repeated end

  Clock.start()
  if Meta.is_new then require('queue/lost_keys').check() end
  if Call.version then require('queue/stage').weigh_version() end
  if Call.ownRetention or Meta.data.retention then require('queue/retention').agree() end
  local reply, is_unchanged = require('ops/' .. ARGV[1])(cjson.decode(ARGV[3]))
  if Call.wakes and not is_unchanged and not (Call.stage == 'preview' and require('queue/stage').is_intruder()) then
    require('commit').save_jobs()
    reply.wakeUpAt = require('upkeep/wake_ups').next(ARGV[1] == 'tick')
  end
  reply.timed, reply.notes = Call.timed, not is_unchanged and Call.notes or nil

  -- cjson is slow to write a number.
  local rest = next(reply) and ',' .. string.sub(cjson.encode(reply), 2) or '}'
  local text = '~{"now":' .. Clock.digits() .. rest
  if is_unchanged then return text end
  if Call.sequence then Receipts.keep(text) end
  require('commit').write()
  return text
end

local is_served, result = pcall(serve)
if is_served then return result end
return require('failure')(result)
