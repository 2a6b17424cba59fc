-- Keeps jobs from starting after a run has asked to back off. That covers each of the run's buckets that has a
-- `by`, or else its group, its line or its task. `meta.backOffs` has, for each such limit, scope or task, when
-- the last of its back-offs ends, so that no other job has to look for one.
local Buckets = require('limits/buckets')
local Call = require('base/call')
local Clock = require('queue/clock')
local Db = require('base/db')
local Format = require('queue/format')
local Limits = require('limits/limits')
local Meta = require('queue/meta')
local Text = require('base/text')

local BackOffs = {}

local LIMIT = { kind = 'back-off' }

-- { owner, name } for each bucket that covers a job of `task` in the group `values`.
local function buckets_of(task, limits, values)
  local buckets = {}
  for _, item in ipairs(Limits.resolve(limits, values)) do
    if item.limit.keyed then buckets[#buckets + 1] = { owner = item.limit.name, name = 'b:back-off|' .. item.name } end
  end
  return buckets[1] and buckets or { { owner = task, name = 'b:back-off|' .. task .. '|' .. (values or '') } }
end

local function bucket_of_line(order)
  return { owner = 'o:' .. string.match(order, '^[^|]*'), name = 'b:back-off|o:' .. order }
end

function BackOffs.note(owner, time)
  Meta.data.backOffs = Meta.data.backOffs or {}
  Meta.data.backOffs[owner] = math.max(Meta.data.backOffs[owner] or 0, time)
end

function BackOffs.forget_ended()
  local owners = {}
  for owner, time in pairs(Meta.data.backOffs or {}) do owners[owner] = time > Call.now and time or nil end
  Meta.data.backOffs = next(owners) and owners
end

-- Each request is { task, limits, group or order, at or after }.
function BackOffs.begin(requests)
  Clock.make_exact()
  Format.raise()
  for _, request in ipairs(requests) do
    request.buckets = request.order and { bucket_of_line(request.order) }
      or buckets_of(request.task, request.limits, request.group)
    for _, it in ipairs(request.buckets) do Db.want(Db.prefix .. it.name) end
  end
  for _, request in ipairs(requests) do
    local time = request.at or Call.now + request.after
    for _, it in ipairs(request.buckets) do
      local bucket = Buckets.edit(it.name, LIMIT)
      bucket.closedUntil, bucket.owner = math.max(bucket.closedUntil or 0, time), it.owner
      BackOffs.note(it.owner, time)
    end
  end
  BackOffs.forget_ended()
end

-- The names of the buckets that may hold back a job of the lane.
function BackOffs.names(lane, values)
  local names = {}
  for _, it in ipairs(buckets_of(lane.task, lane.offer.limits, values)) do
    if (Meta.data.backOffs[it.owner] or 0) > Call.now then names[#names + 1] = it.name end
  end
  return names
end

-- The one that does, if any. If it is that of the job's line, `order`, also when it opens.
function BackOffs.blocker(lane, values, order)
  local line = order and bucket_of_line(order)
  local is_closed = line and (Meta.data.backOffs[line.owner] or 0) > Call.now
  local opens_at = is_closed and Buckets.kind_of(LIMIT).opens_at(Buckets.edit(line.name, LIMIT))
  if opens_at then return line.name, opens_at end
  for _, name in ipairs(BackOffs.names(lane, values)) do
    if Buckets.room(Buckets.edit(name, LIMIT)) <= 0 then return name end
  end
  return nil
end

-- It changes when a back-off begins.
function BackOffs.revision()
  local sum = 0
  for _, time in pairs(Meta.data.backOffs) do sum = sum + time end
  return Text.format(sum)
end

return BackOffs
