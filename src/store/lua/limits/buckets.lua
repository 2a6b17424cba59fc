-- The state of each limit. limits/waiters has the lanes and groups that wait for it.
--
-- A bucket keeps the limit it was last checked against (kind, max, per), so any call can wake its
-- waiters. One that has room and waiters always has a timer, so no wake-up is ever lost; one with
-- nothing to remember is deleted.
local Call = require('base/call')
local Clock = require('queue/clock')
local Documents = require('base/documents')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Meta = require('queue/meta')
local Unsaved = require('base/unsaved')

--
-- `own` is { max, task }, if the bucket has been given a `max` of its own. It is then kept, and listed.
local Buckets = { PREFIX = 'b:', WITH_OWN_MAX = 'limits' }

-- A DEL is billed. Up to this many buckets whose last runs end in one call are left to the sweep instead.
local MAX_LEFT_TO_SWEEP = 2

local edited, is_fresh, was_running, running_count = {}, {}, {}, 0

-- The module of a bucket's kind, or of a limit's.
function Buckets.kind_of(bucket)
  return require('limits/kinds/' .. (bucket.kind or 'debounce'))
end

-- How many more jobs the bucket lets through now.
function Buckets.room(bucket)
  return Buckets.kind_of(bucket).room(bucket)
end

function Buckets.waiters(name, bucket)
  bucket.waiters = bucket.waiters or {}
  return Index.open(bucket.waiters, name)
end

local function set_timer(name, bucket, time)
  if bucket.timer == time then return end
  if bucket.timer then Index.remove(Indexes.open('openings'), name) end
  if time then Index.add(Indexes.open('openings'), time, name) end
  bucket.timer = time
end

local function update_lifetime(name, bucket)
  local kind, opens_at = Buckets.kind_of(bucket), nil
  local has_waiters = bucket.waiters and Index.lowest(Buckets.waiters(name, bucket))
  if has_waiters and kind.room(bucket) > 0 then
    opens_at = math.min(bucket.timer or Call.now, Call.now)
  elseif has_waiters and kind.opens_at then
    opens_at = kind.opens_at(bucket)
  end
  set_timer(name, bucket, opens_at)
  if has_waiters or bucket.own or (bucket.running or 0) > 0 then return end

  local needed_until = math.max(kind.needed_until and kind.needed_until(bucket) or 0, Call.now)
  if needed_until == Call.now and not (was_running[name] and running_count <= MAX_LEFT_TO_SWEEP) then
    Documents.delete(name)
  elseif not bucket.sweepAt then
    bucket.sweepAt = needed_until
    Index.add(Indexes.open(Indexes.IDLE_BUCKETS), needed_until, name)
  end
end

local function save()
  for name, bucket in pairs(edited) do update_lifetime(name, bucket) end
  edited = {}
end

local function refresh(name, bucket)
  local kind = Buckets.kind_of(bucket)
  if kind.is_timed then Clock.make_exact() end
  if kind.move_back and Meta.data.setBacks then kind.move_back(bucket, require('queue/set_backs').catch_up(bucket, {})) end
  if kind.refresh then kind.refresh(bucket) end
  is_fresh[bucket], was_running[name] = true, (bucket.running or 0) > 0
  if was_running[name] then running_count = running_count + 1 end
end

function Buckets.edit(name, limit)
  local bucket = Documents.edit(name)
  if limit and bucket.kind ~= limit.kind then is_fresh[bucket] = nil end
  if limit then bucket.kind, bucket.max, bucket.per = limit.kind, bucket.own and bucket.own.max or limit.max, limit.per end
  if not is_fresh[bucket] then refresh(name, bucket) end
  if not edited[name] then Unsaved.note('buckets', save) end
  edited[name] = bucket
  return bucket
end

-- Without `max`, the bucket follows its limit again.
function Buckets.set_own_max(name, limit, max, task)
  local bucket, index = Buckets.edit(name, limit), require('index/named').open(Buckets.WITH_OWN_MAX)
  if max and not bucket.own then Index.add(index, require('queue/ids').next_number(), name) end
  if bucket.own and not max then Index.remove(index, name) end
  bucket.own, bucket.max, bucket.need = max and { max = max, task = task }, max or limit.max, nil
end

return Buckets
