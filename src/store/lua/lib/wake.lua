-- Decides who hears of new work: a worker that the caller kicks, or the lingering tick.
local Call = require('lib/call')
local Lanes = require('lib/lanes')
local Meta = require('lib/meta')
local Upkeep = require('lib/upkeep')
local Workers = require('lib/workers')

local Wake = {}

-- KICK_BURST kicks may start at once; after them, one starts every KICK_GAP.
local KICK_BURST, KICK_GAP = 3, 100
-- How long a kicked worker has to arrive before another may be kicked.
local KICK_PATIENCE = 2000
local MAX_KICKED = 32

local data = Meta.data

-- Whether `kick` ({ tasks, slots }), which is what the caller's kick could run, takes the lane.
local function kick_takes(kick, lane, count)
  return kick.tasks[Lanes.task_of(lane)] and count <= kick.slots
end

-- Returns how long the caller should wait before it starts a worker, or nil if it should not.
-- The lanes that a kick takes care of no longer count as readied.
function Wake.grant_kick(kick)
  if not kick or Workers.count('kicked') >= MAX_KICKED then return nil end
  local needed = false
  for lane, count in pairs(Lanes.readied) do
    if kick.tasks[Lanes.task_of(lane)] and Lanes.is_open(lane) then needed = true end
    if kick_takes(kick, lane, count) then Lanes.readied[lane] = nil end
  end
  if not needed or (data.kickExpectedUntil or 0) > Call.now then return nil end
  local slot = math.max(data.nextKickAt or 0, Call.now - (KICK_BURST - 1) * KICK_GAP)
  local delay = math.max(slot - Call.now, 0)
  data.nextKickAt, data.kickExpectedUntil = slot + KICK_GAP, Call.now + delay + KICK_PATIENCE
  return delay
end

function Wake.kick_arrived()
  data.kickExpectedUntil = nil
end

local function has_untended_work()
  for lane in pairs(Lanes.readied) do
    if Lanes.is_open(lane) then return true end
  end
  return false
end

-- The time to tell the lingering tick, if it must look sooner than it means to.
function Wake.lingerer()
  local linger = data.linger
  if not linger or linger.endsAt <= Call.now then return nil end
  local time = has_untended_work() and Call.now or Upkeep.next_at()
  if not time or time >= linger.wakeAt then return nil end
  linger.wakeAt = time
  return time
end

return Wake
