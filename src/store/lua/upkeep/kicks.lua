-- Decides whether the caller starts a worker for the jobs that it has made ready, and keeps a burst
-- of adds from starting a worker each.
local Call = require('base/call')
local Lanes = require('lanes/lanes')
local Meta = require('queue/meta')

local Kicks = {}

-- BURST kicks may start at once; after them, one starts every GAP.
local BURST, GAP = 3, 100
-- How long a kicked worker has to arrive before another may be kicked.
local PATIENCE = 2000
local MAX_KICKED = 32

-- A stored time that is further ahead than this came from a clock that was wrong.
local MAX_AHEAD = 10000

local function stored(time)
  return time and time <= Call.now + MAX_AHEAD and time or 0
end

-- How long the caller should wait before it starts a worker, or nil if one is already on its way.
local function next_slot(data)
  if stored(data.kickExpectedUntil) > Call.now then return nil end
  local slot = math.max(stored(data.nextKickAt), Call.now - (BURST - 1) * GAP)
  local delay = math.max(slot - Call.now, 0)
  data.nextKickAt, data.kickExpectedUntil = slot + GAP, Call.now + delay + PATIENCE
  return delay
end

-- `kick` is { tasks, slots }: what the caller's kick could run. Returns how long the caller should
-- wait before it starts a worker, or nil if it should not. The lanes that a kick takes care of no
-- longer count as readied.
function Kicks.grant(kick)
  if Call.consequences then require('transitions/family').apply() end
  if not kick or (Meta.data.kicked or 0) >= MAX_KICKED then return nil end
  if Call.stage == 'preview' and require('queue/stage').is_intruder() then
    return require('base/notes').add({ kind = 'preview', isVersion = Call.version and true })
  end
  local needed, left = false, {}
  for lane, count in pairs(Lanes.readied) do
    local fits = kick.tasks[(Lanes.task_of(lane))]
    needed = needed or (fits and Lanes.is_open(lane)) or false
    if not fits and not Call.wakes and not Meta.data.linger then Lanes.header(lane).leftFor = 'tick' end
    if not fits or count > kick.slots then left[lane] = count end
  end
  Lanes.readied = left
  return needed and next_slot(Meta.data) or nil
end

return Kicks
