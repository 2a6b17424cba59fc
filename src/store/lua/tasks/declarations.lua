-- What deployments have said of the tasks that matter to a caller which lacks them. The document
-- "declared" has an entry for each:
--   id          changes with the four that follow
--   on          the messages that start it
--   version     that of its jobs' traits, or '' if they have none
--   screens     those are needed before a job is due (see jobs/unscreened)
--   order       the scope of its lines
--   isLeaving   they were needed, and waiting jobs may still have them
--   seenAt, missedAt   when a deployment last said it, and since when ticks have lacked the task
--   former, rival      the ids that it has had, and the entry of one of those that has been said again
--
-- Several deployments may share a queue, and each speaks only for the tasks that it has. During a roll-out
-- old and new code disagree, so a task goes back to a former entry only after the newer has been silent.
-- Until then both hold. `meta.declared` says that there are any, and `meta.isDeployed` that some
-- deployment has spoken.
local Call = require('base/call')
local Counts = require('tasks/counts')
local Documents = require('base/documents')
local Meta = require('queue/meta')
local Tasks = require('tasks/tasks')
local Text = require('base/text')

local Declarations = {
  -- The slowest cron that a platform offers fires once a day, and may miss.
  FORGOTTEN_AFTER = 3 * 86400000,
}

local NAME, SILENCE, NOTED_EVERY, MAX_FORMER = 'declared', 180000, 10000, 4

function Declarations.all()
  return Meta.data.declared and Documents.read(NAME) or {}
end

-- If Redis has lost the document, publications wait until a deployment has spoken again.
function Declarations.check_for_loss()
  if Meta.data.declared and not next(Declarations.all()) then Meta.data.declared, Meta.data.isDeployed = nil, nil end
end

-- Whether the task's jobs must have their traits before they are due.
function Declarations.screens(task)
  local entry = Declarations.all()[task]
  return entry and (entry.screens or entry.isLeaving or entry.rival and entry.rival.screens)
end

-- Whether `field` has that value in the task's entry, or in its rival.
function Declarations.has(task, field, value)
  local entry = Declarations.all()[task] or {}
  return entry[field] == value or entry.rival ~= nil and entry.rival[field] == value
end

local function is_on(entry, message)
  for _, name in ipairs(entry and entry.on or {}) do
    if name == message then return true end
  end
  return false
end

-- The names of the tasks that the message starts.
function Declarations.listeners(message)
  local tasks = {}
  for task, entry in pairs(Declarations.all()) do
    if is_on(entry, message) or is_on(entry.rival, message) then tasks[#tasks + 1] = task end
  end
  table.sort(tasks)
  return tasks
end

local function is_silent(entry)
  return math.abs(Call.now - entry.seenAt) >= SILENCE
end

local function is_former(entry, id)
  for _, former in ipairs(entry.former or {}) do
    if former == id then return true end
  end
  return false
end

-- These two return whether waiting jobs may have other traits than they should.
local function adopt(task, entry, given)
  local has_screened = Declarations.screens(task)
  given.former = entry and { entry.id, unpack(entry.former or {}) }
  if entry then given.former[MAX_FORMER + 1] = nil end
  given.isLeaving = has_screened and not given.screens or nil
  Documents.edit(NAME)[task], Meta.data.declared = given, true
  return (given.screens or given.isLeaving) and not (has_screened and entry.version == given.version and not entry.rival)
end

local function renew(entry)
  local has_lost_rival = entry.rival and is_silent(entry.rival)
  if has_lost_rival or entry.missedAt or math.abs(Call.now - entry.seenAt) > NOTED_EVERY then
    Documents.edit(NAME)
    entry.seenAt, entry.missedAt = Call.now, nil
  end
  if not has_lost_rival then return false end
  entry.isLeaving, entry.rival = entry.isLeaving or entry.rival.screens and not entry.screens or nil, nil
  return entry.screens or entry.isLeaving
end

-- Those jobs are found by upkeep/rescreening.
local function look_for_jobs(tasks)
  if tasks[1] then require('base/unsaved').save('jobs') end
  Tasks.fetch(tasks)
  for _, task in ipairs(tasks) do
    local counts = Counts.of(task)
    if counts.scheduled or counts.retrying or counts.queued or counts.held then Meta.data.rescreening = {} end
  end
end

local function is_intruder()
  return Call.stage == 'preview' and require('queue/stage').is_intruder()
end

-- Takes in what the caller says of its tasks. `is_new_code` says that no tick has run it before.
function Declarations.declare(tasks, is_new_code)
  if is_intruder() then return end
  local changed = {}
  for task, given in pairs(tasks) do
    local entry = Declarations.all()[task]
    given.seenAt = Call.now
    if entry and entry.id == given.id then
      changed[#changed + 1] = renew(entry) and task or nil
    elseif entry and is_former(entry, given.id) and not is_new_code and not is_silent(entry) then
      Documents.edit(NAME)[task].rival = given
    else
      changed[#changed + 1] = adopt(task, entry, given) and task or nil
    end
    if given.on then Meta.data.isDeployed = true end
  end
  look_for_jobs(changed)
end

-- For a tick that has declared `tasks`: forgets those that its code has without such options, and those that
-- no deployment has had for days. `version_of(task)` is that of its code, or nil if it lacks the task.
function Declarations.forget_others(tasks, version_of, is_new_code)
  local changed, data = {}, Meta.data
  for _, task in ipairs(Text.sorted_keys(Declarations.all())) do
    local entry, version = Documents.edit(NAME)[task], not tasks[task] and version_of(task)
    if not data.rescreening and not (data.unscreened or {})[task] then entry.isLeaving = nil end
    entry.missedAt = not tasks[task] and (entry.missedAt or Call.now) or nil
    local is_missed = entry.missedAt and entry.missedAt + Declarations.FORGOTTEN_AFTER < Call.now
    if is_missed or entry.id == '' and not entry.isLeaving and not entry.rival then
      Documents.edit(NAME)[task] = nil
    elseif version and entry.id == '' then
      changed[#changed + 1] = renew(entry) and task or nil
    elseif version and (is_new_code or is_silent(entry)) then
      changed[#changed + 1] = adopt(task, entry, { id = '', version = version, seenAt = Call.now }) and task or nil
    end
  end
  look_for_jobs(changed)
  data.declared = next(Declarations.all()) and true
end

return Declarations
