-- Which lanes a worker may claim from, and whose turn is next: the highest priority, and among
-- equals the lane served longest ago, so that no task's backlog starves another.
local Buckets = require('lib/buckets')
local Call = require('lib/call')
local Docs = require('lib/docs')
local Lanes = require('lib/lanes')
local Limits = require('lib/limits')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Strikes = require('lib/strikes')
local Text = require('lib/text')
local Workers = require('lib/workers')

local Turns = {}

local SHORT_DRAIN = 60000

local headers = Meta.data.lanes

-- The lanes that `request` has an offer for, as two lists: the shared ones, and those whose jobs
-- run alone. In `request.offers`, `true` marks a task that the worker knows but will not start.
local function offered(request)
  local shared, alone, bucket_names = {}, {}, {}
  for _, name in ipairs(Text.sorted_keys(headers)) do
    local task, runs_alone = Lanes.task_of(name)
    local offer = request.offers[task] or request.fallback
    if not request.partial then headers[name].unknown = not offer or nil end
    if type(offer) == 'table' then Lanes.note_limits(name, offer.limitsHash) end
    local line = Lanes.line(name)
    if type(offer) == 'table' and Line.lowest(line) and not Strikes.holds_task(task) then
      local lane = {
        name = name, header = headers[name], line = line, offer = offer,
        limits = Limits.resolve(offer.limits), judged = Strikes.need_judging(task),
      }
      for _, item in ipairs(lane.limits) do bucket_names[#bucket_names + 1] = item.name end
      table.insert(runs_alone and alone or shared, lane)
    end
  end
  Docs.fetch(bucket_names)
  return shared, alone
end

-- Leaves out the lanes whose task-wide limits are spent, and has those limits wake them.
local function unblocked(lanes)
  local open = {}
  for _, lane in ipairs(lanes) do
    local blocker = Limits.blocker(lane.limits)
    if blocker then
      Buckets.block(blocker, Line.lowest(lane.line), lane.name)
    else
      lane.header.blockedBy, lane.header.blockedOn = nil, nil
      open[#open + 1] = lane
    end
  end
  return open
end

-- Leaves out the lanes that share a limit with a redelivered job, whose slot they would take.
local function yielding_to(alone, lanes)
  local wanted, rest = {}, {}
  for _, lane in ipairs(alone) do
    for _, limit in ipairs(lane.offer.limits or {}) do wanted[limit.name] = true end
  end
  if not next(wanted) then return lanes end
  for _, lane in ipairs(lanes) do
    local yields = false
    for _, limit in ipairs(lane.offer.limits or {}) do yields = yields or wanted[limit.name] end
    if not yields then rest[#rest + 1] = lane end
  end
  return rest
end

local function best_rank(lanes)
  local best = math.huge
  for _, lane in ipairs(lanes) do best = math.min(best, Lanes.rank(Line.lowest(lane.line))) end
  return best
end

-- Draining idles a worker's slots for up to `horizon`, so a long drain must have been long awaited.
local function is_worth_draining(alone, horizon)
  for _, lane in ipairs(alone) do
    if horizon <= math.max(SHORT_DRAIN, Call.now - (lane.header.since or Call.now)) then return true end
  end
  return false
end

-- The lanes to claim from, as lists to try in order. A list marked `alone` yields one job, and
-- only to a worker with no other. Those jobs are the oldest and go first, on up to half of the
-- workers. A busy worker would never be free for one, so it drains: it claims nothing until it is.
function Turns.choices(request, worker, is_idle)
  local shared, alone = offered(request)
  shared, alone = unblocked(shared), unblocked(alone)
  alone.alone, worker.draining = true, nil
  if not alone[1] then return { shared } end

  local draining, all = Workers.count('draining')
  local goes_first = best_rank(alone) <= best_rank(shared) and (draining + Workers.count('alone')) * 2 < all
  if is_idle and goes_first then return { alone, shared } end
  if goes_first and is_worth_draining(alone, request.horizon) then
    worker.draining = true
    return {}
  end
  local allowed = draining > 0 and yielding_to(alone, shared) or shared
  return is_idle and { allowed, alone } or { allowed }
end

-- Removes the lanes that are done from `lanes`, and returns the one to serve and its first entry.
function Turns.next(lanes, wanted)
  if #lanes == 1 then
    local entry = not lanes[1].done and Line.first(lanes[1].line, wanted)
    return entry and lanes[1], entry
  end
  local best, top_rank
  for i = #lanes, 1, -1 do
    local lane = lanes[i]
    local lowest = not lane.done and Line.lowest(lane.line)
    if not lowest then
      table.remove(lanes, i)
    else
      local rank = Lanes.rank(lowest)
      if not best or rank < top_rank or (rank == top_rank and (lane.header.turn or 0) <= (best.header.turn or 0)) then
        best, top_rank = lane, rank
      end
    end
  end
  if not best then return nil end
  local entry = Line.first(best.line, math.ceil(wanted / #lanes))
  -- The lowest score was only a bound: choose again now that it is exact.
  if not entry or Lanes.rank(entry.score) ~= top_rank then return Turns.next(lanes, wanted) end
  return best, entry
end

function Turns.served(lane)
  Meta.data.turn = (Meta.data.turn or 0) + 1
  lane.header.turn = Meta.data.turn
end

return Turns
