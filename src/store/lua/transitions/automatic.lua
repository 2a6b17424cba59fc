-- Keeps the schedules that start by themselves in step with the code.
--
-- During a roll-out, old and new code both tick, and nothing says which is newer. So code that
-- has not been seen before gets its way at once, and code that has may change a schedule only
-- after those that agree with it have been silent for a while, which is what a rollback looks like.
local Call = require('base/call')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Notes = require('base/notes')
local Offers = require('tasks/offers')
local Placing = require('transitions/placing')
local Singletons = require('queue/singletons')
local Submit = require('transitions/submit')
local Text = require('base/text')

local Automatic = {}

local SILENCE = 180000
-- A dispatcher that runs only some tasks may be down for a while without losing its schedules.
local PARTIAL_SILENCE = 86400000
local REMOVED_MEMORY = 3600000
local DEPLOYMENTS_REMEMBERED = 8

-- The record "automatic" is { schedules, deployments }.
local function schedules()
  local record = Singletons.edit('automatic')
  record.schedules = record.schedules or {}
  return record.schedules
end

local function is_new(deployment)
  local record = Singletons.edit('automatic')
  local seen = record.deployments or {}
  for _, earlier in ipairs(seen) do
    if earlier == deployment then return false end
  end
  table.insert(seen, 1, deployment)
  seen[DEPLOYMENTS_REMEMBERED + 1] = nil
  record.deployments = seen
  return true
end

-- Updates the stored entry for `name` if this tick may. An entry with no schedule marks a removal.
local function agree(name, code, first_seen)
  local entry, wanted = schedules()[name], code.automatic[name]
  local offer = not wanted and Offers.of(name)
  local schedule, is_known = wanted and wanted.schedule, wanted or (offer and not offer.isFallback)
  if code.partial and not is_known then return end
  -- The clock may have been set back.
  if entry then entry.seenAt = math.min(entry.seenAt, Call.now) end
  if not entry or entry.schedule ~= schedule then
    local is_foreign = entry and entry.partial and not is_known
    local silent_for = entry and Call.now - entry.seenAt or math.huge
    if silent_for < (is_foreign and PARTIAL_SILENCE or first_seen and 0 or SILENCE) then
      entry.disputedAt = Call.now
      return
    end
    entry = { schedule = schedule, disputedAt = Call.now }
    schedules()[name] = entry
  end
  entry.seenAt, entry.partial = Call.now, code.partial
end

local function remove(job)
  Jobs.edit(job)
  job.extra.schedule = nil
  Notes.count({ kind = 'unscheduled', task = job.task })
  if job.state == 'running' then return end
  Placing.withdraw(job)
  job.extra.reason = 'schedule-removed'
  Lifecycle.finish(job, 'cancelled')
end

local function apply(name, entry, code)
  local job, wanted = Jobs.get(name), code.automatic[name]
  local is_live = job ~= nil and Jobs.is_live(job)
  if is_live and (job.task ~= name or job.extra.scheduleFrom == 'add') then return end
  if not entry.schedule then
    if is_live and job.extra.scheduleFrom == 'automatic' and job.extra.schedule then remove(job) end
    if entry.disputedAt + REMOVED_MEMORY < Call.now then schedules()[name] = nil end
  elseif not wanted or wanted.schedule ~= entry.schedule then
    return
  elseif is_live then
    entry.stopped = nil
    if code.mend then code.mend(job) end
    if job.extra.schedule ~= wanted.schedule or job.extra.scheduleFrom ~= 'automatic' then
      require('transitions/rescheduling')(job, wanted, 'automatic')
    end
  elseif not entry.stopped then
    -- A cleared occurrence that was still to come comes back; one that was due is skipped.
    local cleared = wanted.every and entry.cleared
    entry.cleared = nil
    Submit.one({
      at = cleared and (cleared.wasDue and cleared.slot + wanted.every or cleared.slot),
      endsInterval = true, key = name, task = name, args = code.noArguments,
      schedule = wanted.schedule, scheduleFrom = 'automatic', unplanned = not wanted.every or nil,
    })
  end
end

-- Remembers where a schedule stood whose job is being cleared, for the next tick to resume it.
function Automatic.note_cleared(job)
  local entry, slot = job.extra.scheduleFrom == 'automatic' and schedules()[job.key], job.extra.slot
  if entry and slot then entry.cleared = { slot = slot, wasDue = slot <= Call.now } end
end

-- A run has stopped its own schedule, which no tick may then start again.
function Automatic.note_stopped(job)
  if schedules()[job.key] then schedules()[job.key].stopped = true end
end

-- `code` is { deployment, automatic: name -> { schedule, every }, catalogue, partial, noArguments, mend }.
-- The last, if given, is called with each live job before it is looked at.
-- Nothing is done until the offer of every task that has a schedule is known. Returns whether the code is new.
function Automatic.reconcile(code)
  local names = {}
  for name in pairs(code.automatic) do names[name] = true end
  for name in pairs(schedules()) do
    if not names[name] then Offers.of(name) end
    names[name] = true
  end
  if Offers.missing then return false end
  local first_seen = is_new(code.deployment)
  names = Text.sorted_keys(names)
  Jobs.fetch(names)
  for _, name in ipairs(names) do
    agree(name, code, first_seen)
    if schedules()[name] then apply(name, schedules()[name], code) end
  end
  return first_seen
end

return Automatic
