-- What the passing of time makes due: lapsed leases, timers, openings, and jobs whose strike or
-- limit is gone. Each step takes an allowance of records and returns how many it used.
local Call = require('base/call')
local Clock = require('queue/clock')
local Documents = require('base/documents')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Meta = require('queue/meta')
local Parts = require('base/parts')
local Strikes = require('queue/strikes')
local Workers = require('workers/workers')

local Upkeep = {}

local function is_due(index)
  return (Indexes.lowest(index) or math.huge) <= Call.now
end

local function open_buckets(allowance)
  local names = {}
  for i, entry in ipairs(Index.take(Indexes.open('openings'), math.ceil(allowance / 4), Call.now)) do
    names[i] = entry.member
  end
  Documents.fetch(names)
  for _, name in ipairs(names) do require('limits/buckets').edit(name).timer = nil end
  return #names * 2 + require('limits/waiters').wake(names) * 2
end

local function release_held(allowance)
  local id, Jobs = Strikes.lifted(), require('jobs/jobs')
  local index = Strikes.held_index(id)
  local entries = Index.take(index, allowance)
  local jobs = Jobs.of_entries(entries)
  require('lanes/groups').fetch(jobs)
  for _, job in ipairs(jobs) do
    if job.extra.heldBy == id then
      require('jobs/fields.generated').clear(job.extra, 'withdrawal')
      require('transitions/placing').place(job)
    end
  end
  if not Index.lowest(index) then Strikes.held()[id] = nil end
  return #entries
end

-- See Lanes.note_limits.
local function wake_groups(allowance)
  local Groups, Lanes, Paging = require('lanes/groups'), require('lanes/lanes'), require('index/paging')
  local data, lane = Meta.data, next(Meta.data.waking)
  local header, count, names = Lanes.header(lane), math.ceil(allowance / 4), {}
  local entries = Paging.after(Lanes.groups(lane), Paging.from_position(header.wakeAfter), count)
  for i, entry in ipairs(entries) do names[i] = Groups.name(lane, entry.member) end
  Documents.fetch(names)
  for i, entry in ipairs(entries) do
    require('lanes/waiting').wake(lane .. '|' .. entry.member, Documents.read(names[i]).blockedOn)
  end
  header.wakeAfter = entries[count] and Paging.to_position(entries[count])
  data.waking[lane] = header.wakeAfter and true
  if not next(data.waking) then data.waking = nil end
  return #entries * 4
end

-- Returns { promoted, recovered } and what is left of the allowance.
function Upkeep.run(allowance)
  Clock.make_exact()
  local data, report = Meta.data, { promoted = 0, recovered = 0 }
  local function run(name, step)
    if step and allowance > 0 and Parts.enter(name) then allowance = allowance - step(allowance, report) end
  end
  run('recovery', Workers.lapsed()[1] and require('upkeep/recovery'))
  run('cancelling', (data.cancelAt or math.huge) <= Call.now and require('transitions/cancelling').run)
  run('publishing', data.publishing and data.isDeployed and require('transitions/publishing').run)
  run('openings', is_due('openings') and open_buckets)
  run('timers', is_due('timers') and require('upkeep/timers'))
  run('release', Strikes.lifted() and release_held)
  run('waking', data.waking and wake_groups)
  run('rewinding', data.rewinding and require('upkeep/rewind'))
  run('rescreening', data.rescreening and require('upkeep/rescreening'))
  run('backfill', data.backfill and require('upkeep/letter_backfill'))
  Parts.leave()
  if Call.consequences then require('transitions/family').apply() end
  return report, allowance
end

return Upkeep
