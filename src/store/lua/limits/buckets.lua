-- The state of each limit, and the lanes and groups that wait for it.
--
-- A bucket keeps the limit it was last checked against (kind, max, per), so any call can wake its
-- waiters. One that has room and waiters always has a timer, so no wake-up is ever lost; one with
-- nothing to remember is deleted.
local Call = require('base/call')
local Documents = require('state/documents')
local Groups = require('lanes/groups')
local Ids = require('state/ids')
local Index = require('index/index')
local Indexes = require('state/indexes')
local Lanes = require('lanes/lanes')
local RateWindow = require('limits/rate_window')
local Tasks = require('state/tasks')
local Waiting = require('lanes/waiting')

local Buckets = {}

local MAX_WOKEN = 100

local edited, has_slid = {}, {}

function Buckets.edit(name, limit)
  local bucket = Documents.edit(name)
  if limit then bucket.kind, bucket.max, bucket.per = limit.kind, limit.max, limit.per end
  if bucket.kind == 'rate-limit' and not has_slid[bucket] then
    RateWindow.slide(bucket)
    has_slid[bucket] = true
  end
  edited[name] = bucket
  return bucket
end

-- How many more jobs the bucket lets through now.
function Buckets.room(bucket)
  if bucket.kind == 'rate-limit' then return bucket.max - bucket.used end
  return (bucket.max or 1) - (bucket.running or 0)
end

local function waiters(name, bucket)
  bucket.waiters = bucket.waiters or {}
  return Index.open(bucket.waiters, name)
end

-- Blocks a lane, or one of its groups when `values` is given, until the bucket has room. A group
-- waits by the `score` of its first job. Lanes take turns, so they wait in the order of arrival.
function Buckets.block(name, score, lane, values)
  local bucket = Buckets.edit(name)
  local blocked = values and Groups.unmark(lane, values) or Lanes.header(lane)
  if blocked.blockedOn == name then return end
  blocked.blockedBy, blocked.blockedOn = bucket.kind, name
  Index.add(waiters(name, bucket), values and score or Ids.next_number(), values and lane .. '|' .. values or lane)
end

-- Wakes as many groups as each bucket has room for, or all of its lanes, among which a claim
-- chooses as usual. Returns how many.
function Buckets.wake(names)
  local woken, groups = {}, {}
  for _, name in ipairs(names) do
    local bucket = Buckets.edit(name)
    local room = bucket.waiters and math.min(Buckets.room(bucket), MAX_WOKEN) or 0
    local first = room > 0 and Index.first(waiters(name, bucket), room)
    if first and not string.find(first.member, '|', 1, true) then room = MAX_WOKEN end
    for _, entry in ipairs(room > 0 and Index.take(waiters(name, bucket), room) or {}) do
      woken[#woken + 1] = { waiter = entry.member, bucket = name }
      Tasks.want(string.match(entry.member, '^[^|!]*'))
      local lane, values = string.match(entry.member, '^([^|]*)|(.*)$')
      if lane then groups[#groups + 1] = Groups.name(lane, values) end
    end
  end
  Documents.fetch(groups)
  for _, item in ipairs(woken) do Waiting.wake(item.waiter, item.bucket) end
  return #woken
end

local function set_timer(name, bucket, time)
  if bucket.timer == time then return end
  if bucket.timer then Index.remove(Indexes.open('openings'), name) end
  if time then Index.add(Indexes.open('openings'), time, name) end
  bucket.timer = time
end

local function settle(name, bucket)
  local has_waiters = bucket.waiters and Index.lowest(waiters(name, bucket))
  local opens_at
  if has_waiters and Buckets.room(bucket) > 0 then
    opens_at = math.min(bucket.timer or Call.now, Call.now)
  elseif has_waiters and bucket.kind == 'rate-limit' then
    opens_at = RateWindow.opens_at(bucket)
  end
  set_timer(name, bucket, opens_at)
  if has_waiters or (bucket.running or 0) > 0 then return end

  local needed_until = bucket.closedUntil or RateWindow.empties_at(bucket) or 0
  if needed_until <= Call.now then
    Documents.delete(name)
  elseif not bucket.sweepAt then
    bucket.sweepAt = needed_until
    Index.add(Indexes.open('litter'), needed_until, name)
  end
end

-- Brings the timers and lifetimes of the changed buckets up to date.
function Buckets.settle()
  for name, bucket in pairs(edited) do settle(name, bucket) end
  edited = {}
end

return Buckets
