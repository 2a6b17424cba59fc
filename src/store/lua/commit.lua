-- Writes all that the call has changed, and tells those who listen with one PUBLISH at most.
local Call = require('base/call')
local Db = require('base/db')
local Meta = require('queue/meta')
local Unsaved = require('base/unsaved')

local Commit = {}

-- In place of a longer message, watchers are told to read all of their jobs again.
local MAX_MESSAGE_BYTES = 100000

local function announce(event)
  local message = cjson.encode(event)
  if #message > MAX_MESSAGE_BYTES then message = cjson.encode({ wakeAt = event.wakeAt, all = true }) end
  -- Pub/sub only makes things prompt, so a server that refuses it must not fail the call.
  redis.pcall('PUBLISH', Db.prefix .. 'events', '~' .. message)
end

-- Works out all that follows from the changes to jobs, such as their timers. It writes nothing yet.
function Commit.save_jobs()
  if Call.consequences then require('transitions/family').apply() end
  Unsaved.save('buckets', 'jobs', 'groups', 'shares', 'lanes')
end

-- Saving one kind of change may make changes of a later kind, and never of an earlier.
function Commit.write()
  Commit.save_jobs()
  -- A tick may have lingered since before the data was flushed, and there is no record of it.
  local wake_at = Meta.is_new and ARGV[1] == 'add' and Call.now or Meta.data.linger and require('upkeep/linger').wake_time()
  Unsaved.save('index entries', 'index headers', 'documents', 'throughput', 'tasks', 'singletons')
  if Call.skipped then require('queue/faults').record() end
  Meta.save()
  Db.commit(Call.only_discards)
  if Call.ended or Call.streamed or wake_at then
    announce({ wakeAt = wake_at, ended = Call.ended, changed = Call.changed, streamed = Call.streamed })
  end
end

return Commit
