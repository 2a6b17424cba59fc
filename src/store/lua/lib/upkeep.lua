-- What the passing of time makes due: lapsed leases, timers, openings, and jobs whose strike or
-- limit is gone. Each step takes an allowance of records and returns how many it used; a step with
-- nothing due costs no command.
local Buckets = require('lib/buckets')
local Call = require('lib/call')
local Docs = require('lib/docs')
local Jobs = require('lib/jobs')
local Lanes = require('lib/lanes')
local Lifecycle = require('lib/lifecycle')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Page = require('lib/page')
local Receipts = require('lib/receipts')
local Settle = require('lib/settle')
local Strikes = require('lib/strikes')
local Text = require('lib/text')
local Workers = require('lib/workers')

local Upkeep = {}

local data = Meta.data

-- A lost run is about twice the work of a timer. A worker with more runs than the allowance covers
-- is shut out at once, and emptied over several calls.
local function recover(allowance, report)
  local most, lapsed, expected = math.ceil(allowance / 2), {}, 0
  for _, id in ipairs(Workers.lapsed()) do
    if expected >= most then break end
    lapsed[#lapsed + 1], expected = id, expected + 1 + data.workers[id].running
  end
  Workers.fetch(lapsed)
  for _, id in ipairs(lapsed) do
    local runs = Workers.runs(id)
    report.recovered = report.recovered + Settle.abandon(runs, most - report.recovered)
    Receipts.seal(id, { lapsed = true, now = Call.now })
    if not next(runs) then Workers.leave(id) end
  end
  return (#lapsed + report.recovered) * 2
end

local function open_buckets(allowance)
  local names = {}
  for i, entry in ipairs(Line.take(Meta.line('openings'), math.ceil(allowance / 4), Call.now)) do
    names[i] = entry.member
  end
  Docs.fetch(names)
  for _, name in ipairs(names) do Buckets.edit(name).timer = nil end
  return #names * 2 + Buckets.wake(names) * 2
end

local function promote(allowance, report)
  local entries = Line.take(Meta.line('timers'), allowance, Call.now)
  local jobs = Jobs.of_entries(entries)
  Lanes.fetch_groups(jobs)
  for _, job in ipairs(jobs) do
    if job.state == 'scheduled' and not job.extra.unplanned and not job.extra.oldRun then
      Lifecycle.place(job)
      report.promoted = report.promoted + 1
    end
  end
  return #entries
end

-- The id of a lifted strike that still has a line of jobs.
local function lifted_strike()
  for _, id in ipairs(Text.sorted_keys(data.held)) do
    if not data.strikes[id] then return id end
  end
  return nil
end

local function release(allowance)
  local id = lifted_strike()
  if not id then return 0 end
  local line = Strikes.held_line(id)
  local entries = Line.take(line, allowance)
  local jobs = Jobs.of_entries(entries)
  Lanes.fetch_groups(jobs)
  for _, job in ipairs(jobs) do
    if job.extra.heldBy == id then
      job.extra.heldBy = nil
      Lifecycle.place(job)
    end
  end
  if not Line.lowest(line) then data.held[id] = nil end
  return #entries
end

local function waking_lane()
  for name, header in pairs(data.lanes) do
    if header.waking then return name, header end
  end
  return nil
end

local function wake_groups(allowance)
  local lane, header = waking_lane()
  if not lane then return 0 end
  local count, names = math.ceil(allowance / 4), {}
  local entries = Page.after(Lanes.groups(lane), Page.from_position(header.wakeAfter), count)
  for i, entry in ipairs(entries) do names[i] = Lanes.group_name(lane, entry.member) end
  Docs.fetch(names)
  for i, entry in ipairs(entries) do Lanes.wake(lane .. '|' .. entry.member, Docs.read(names[i]).blockedOn) end
  header.wakeAfter = entries[count] and Page.to_position(entries[count])
  header.waking = header.wakeAfter and true
  return #entries * 4
end

-- Returns { promoted, recovered } and what is left of the allowance.
function Upkeep.run(allowance)
  local report = { promoted = 0, recovered = 0 }
  for _, step in ipairs({ recover, open_buckets, promote, release, wake_groups }) do
    if allowance > 0 then allowance = allowance - step(allowance, report) end
  end
  return report, allowance
end

function Upkeep.is_releasing()
  return lifted_strike() ~= nil
end

-- When a timer or an opening is next due, or nil. Buckets must have been settled.
function Upkeep.next_at()
  if lifted_strike() or waking_lane() then return Call.now end
  local timer, opening = Line.lowest(Meta.line('timers')), Line.lowest(Meta.line('openings'))
  return timer and opening and math.min(timer, opening) or timer or opening
end

return Upkeep
