-- The lanes and groups that wait for a bucket. A waiter is "lane", or "lane|values" for a group.
local Buckets = require('limits/buckets')
local Documents = require('base/documents')
local Groups = require('lanes/groups')
local Ids = require('queue/ids')
local Index = require('index/index')
local Lanes = require('lanes/lanes')
local Tasks = require('tasks/tasks')
local Waiting = require('lanes/waiting')

local Waiters = {
  -- A score below any job's.
  FIRST = -9e15,
}

local MAX_WOKEN = 100

-- Blocks a lane, or one of its groups when `values` is given, until the bucket has room. A group
-- waits by the `score` of its first job. Lanes take turns, so they wait in the order of arrival.
function Waiters.block(name, score, lane, values)
  local bucket = Buckets.edit(name)
  local blocked = values and Groups.unmark(lane, values) or Lanes.header(lane)
  if blocked.blockedOn == name then return end
  blocked.blockedBy, blocked.blockedOn = bucket.kind, name
  Index.add(Buckets.waiters(name, bucket), values and score or Ids.next_number(), values and lane .. '|' .. values or lane)
end

-- Wakes as many groups as each bucket has room for, or all of its lanes, among which a claim
-- chooses as usual. Returns how many.
function Waiters.wake(names)
  local woken, groups = {}, {}
  for _, name in ipairs(names) do
    local bucket = Buckets.edit(name)
    local room = bucket.waiters and math.min(Buckets.room(bucket), MAX_WOKEN) or 0
    local first = room > 0 and Index.first(Buckets.waiters(name, bucket), room)
    if first and not string.find(first.member, '|', 1, true) then room = MAX_WOKEN end
    if first and Buckets.kind_of(bucket).woken then Buckets.kind_of(bucket).woken(bucket) end
    for _, entry in ipairs(room > 0 and Index.take(Buckets.waiters(name, bucket), room) or {}) do
      woken[#woken + 1] = { waiter = entry.member, bucket = name }
      local lane, values = string.match(entry.member, '^([^|]*)|(.*)$')
      Tasks.want((Lanes.task_of(lane or entry.member)))
      if lane then groups[#groups + 1] = Groups.name(lane, values) end
    end
  end
  Documents.fetch(groups)
  for _, item in ipairs(woken) do Waiting.wake(item.waiter, item.bucket) end
  return #woken
end

return Waiters
