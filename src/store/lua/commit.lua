-- Writes all that the call has changed, and tells those who listen with one PUBLISH at most.
-- A module that the call never loaded has nothing to write.
local Buckets = require('limits/buckets')
local Call = require('base/call')
local Db = require('base/db')
local Documents = require('state/documents')
local Family = require('transitions/family')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Indexes = require('state/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Ledger = require('state/ledger')
local Linger = require('upkeep/linger')
local Meta = require('state/meta')
local Shares = require('lanes/shares')
local Singletons = require('state/singletons')
local Tasks = require('state/tasks')
local Timings = require('state/timings')

-- In place of a longer message, watchers are told to read all of their jobs again.
local MAX_MESSAGE_BYTES = 100000

local function announce(event)
  local message = cjson.encode(event)
  if #message > MAX_MESSAGE_BYTES then message = cjson.encode({ wakeAt = event.wakeAt, all = true }) end
  -- Pub/sub only makes things prompt, so a server that refuses it must not fail the call.
  redis.pcall('PUBLISH', Db.prefix .. 'events', '~' .. message)
end

return function()
  if package.loaded['jobs/departures'] then Family.settle() end
  local has_jobs = package.loaded['jobs/jobs']
  if package.loaded['limits/buckets'] then Buckets.settle() end
  if has_jobs then Jobs.flush() end
  if package.loaded['lanes/groups'] then Groups.flush() end
  if package.loaded['lanes/shares'] then Shares.flush() end
  if package.loaded['lanes/lanes'] then Lanes.flush() end
  -- A tick may have lingered since before the data was flushed, and there is no record of it.
  local wake_at = Ledger.is_new and ARGV[1] == 'add' and Call.now or Meta.data.linger and Linger.wake_time()
  if package.loaded['index/index'] then Index.flush_all() end
  if package.loaded['state/indexes'] then Indexes.flush() end
  if package.loaded['state/documents'] then Documents.flush() end
  if package.loaded['state/timings'] then Timings.flush() end
  if package.loaded['state/tasks'] then Tasks.flush() end
  Singletons.flush()
  Meta.flush()
  Db.commit(Call.only_discards)
  if has_jobs and (Jobs.ended[1] or Jobs.changed[1]) then
    announce({ wakeAt = wake_at, ended = Jobs.ended, changed = Jobs.changed })
  elseif wake_at then
    announce({ wakeAt = wake_at })
  end
end
