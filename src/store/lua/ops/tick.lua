-- One look by the dispatcher. It does only what time has made due, so a repeat finds nothing more
-- to do and needs no receipt.
--   in   tick (an id), linger (how much longer it will listen), code (on its first look),
--        sweep (whether to), partial
--   out  promoted, recovered, crashed, swept, ready, workers, nextAt, unplanned, again, unswept, superseded
local Automatic = require('lib/automatic')
local Buckets = require('lib/buckets')
local Call = require('lib/call')
local Jobs = require('lib/jobs')
local Lanes = require('lib/lanes')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Planning = require('lib/planning')
local Settle = require('lib/settle')
local Stats = require('lib/stats')
local Sweep = require('lib/sweep')
local Upkeep = require('lib/upkeep')
local Views = require('lib/views')
local Workers = require('lib/workers')

local ALLOWANCE = 400

local data = Meta.data

-- `code.known` has each task's hash of its limits.
local function compare_lanes(code)
  for name, lane in pairs(data.lanes) do
    local limits_hash = code.known[Lanes.task_of(name)]
    if limits_hash then Lanes.note_limits(name, limits_hash) end
    if not code.partial then lane.unknown = not code.fallback and not limits_hash or nil end
  end
end

local function correct_counts()
  if not Line.lowest(Meta.line('dead')) then Stats.reset('dead') end
  if not next(data.held) then Stats.reset('held') end
  if next(data.workers) then return end
  Stats.reset('running')
  if not Line.lowest(Meta.line('timers')) and not Line.lowest(Meta.line('unplanned')) then Stats.reset('scheduled') end
  if not next(data.lanes) then
    Stats.reset('queued')
    Stats.reset('alone')
  end
end

-- `heads` is how many jobs or groups stand in the lane, when that is known.
local function describe_ready()
  local ready = {}
  for i, name in ipairs(Views.ready()) do
    local task, alone = Lanes.task_of(name)
    local heads, overflows = Line.in_memory(Lanes.line(name))
    ready[i] = {
      task = task, alone = alone, jobs = Stats.of(task)[alone and 'alone' or 'queued'] or 1,
      heads = not overflows and #heads or nil,
    }
  end
  return ready
end

-- Notes that this tick listens, and when it means to look next. Returns whether a tick that stays
-- longer has relieved it; only ticks that give an id relieve one another.
local function linger(input, next_at)
  if not input.linger then return false end
  local current = data.linger and data.linger.endsAt > Call.now and data.linger or { endsAt = 0 }
  if input.tick and not input.code and current.tick and current.tick ~= input.tick then return true end
  local ends_at = math.max(Call.now + input.linger, current.endsAt)
  local tick = (not current.tick or ends_at == Call.now + input.linger) and input.tick or current.tick
  data.linger = { tick = tick, endsAt = ends_at, wakeAt = math.min(next_at or ends_at, ends_at) }
  return false
end

return function(input)
  if input.code then
    data.lastTickAt = Call.now
    Automatic.reconcile(input.code)
  end
  local reply, allowance = Upkeep.run(ALLOWANCE)
  reply.swept = input.sweep and Sweep.run(math.ceil(allowance * 1.5), Call.now) or 0
  Buckets.settle()
  Jobs.flush()
  Lanes.drop_empty()
  if input.code then
    compare_lanes(input.code)
    correct_counts()
  end

  reply.unplanned, reply.ready, reply.nextAt = Planning.requests(), describe_ready(), Upkeep.next_at()
  reply.again = (reply.nextAt or math.huge) <= Call.now or Workers.lapsed()[1] ~= nil
  reply.unswept = input.sweep and Sweep.is_due(Call.now)
  reply.crashed, reply.workers = Settle.crashed, {}
  for id, worker in pairs(data.workers) do
    reply.workers[#reply.workers + 1] = { id = id, kicked = worker.kicked, leaseUntil = worker.leaseUntil }
  end
  reply.superseded = linger(input, reply.nextAt)
  -- A tick starts workers for what it readied, unless it is relieved or runs only some tasks.
  if not reply.superseded and not input.partial then Lanes.readied = {} end
  return reply
end
