-- What deployments have said of the tasks that matter to a caller which lacks them. The document
-- "declared" has, for each, { id, on, version, order, seenAt, missedAt, former }:
--   id        changes with the three that follow
--   on        the messages that start it
--   version   that of its jobs' traits, if those are needed before a job is due (see jobs/unscreened)
--   order     the scope of its lines
--
-- Several deployments may share a queue, and each speaks only for the tasks that it has. During a roll-out
-- old and new code disagree, so a task goes back to a `former` id only after the newer has been silent.
-- `meta.declared` says that there are any, and `meta.isDeployed` that some deployment has spoken.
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

function Declarations.version_of(task)
  return (Declarations.all()[task] or {}).version
end

-- The names of the tasks that the message starts.
function Declarations.listeners(message)
  local tasks = {}
  for task, entry in pairs(Declarations.all()) do
    for _, name in ipairs(entry.on or {}) do tasks[#tasks + 1] = name == message and task or nil end
  end
  table.sort(tasks)
  return tasks
end

local function is_silent(entry)
  return math.abs(Call.now - entry.seenAt) >= SILENCE
end

local function may_follow(entry, id, is_new_code)
  for _, former in ipairs(entry.former or {}) do
    if former == id then return is_new_code or is_silent(entry) end
  end
  return true
end

local function adopt(task, entry, given)
  given.seenAt, given.former = Call.now, entry and { entry.id, unpack(entry.former or {}) }
  if entry then given.former[MAX_FORMER + 1] = nil end
  Documents.edit(NAME)[task], Meta.data.declared = given, true
end

-- Jobs that were added before a task's version was known are found by upkeep/rescreening.
local function look_for_jobs(tasks)
  Tasks.fetch(tasks)
  for _, task in ipairs(tasks) do
    local counts = Counts.of(task)
    if counts.scheduled or counts.retrying or counts.queued or counts.held then Meta.data.rescreening = {} end
  end
end

-- Takes in what the caller says of its tasks. `is_new_code` says that no tick has run it before.
function Declarations.declare(tasks, is_new_code)
  if Call.stage == 'preview' and require('queue/stage').is_intruder() then return end
  local changed = {}
  for task, given in pairs(tasks) do
    local entry = Declarations.all()[task]
    if entry and entry.id == given.id then
      if entry.missedAt or math.abs(Call.now - entry.seenAt) > NOTED_EVERY then
        Documents.edit(NAME)
        entry.seenAt, entry.missedAt = Call.now, nil
      end
    elseif not entry or may_follow(entry, given.id, is_new_code) then
      if given.version and given.version ~= (entry or {}).version then changed[#changed + 1] = task end
      adopt(task, entry, given)
    end
    if given.on then Meta.data.isDeployed = true end
  end
  look_for_jobs(changed)
end

-- For a tick that has declared `tasks`: forgets those that its code has without such options, and those that
-- no deployment has had for days. `has_task(name)` says whether it has one.
function Declarations.forget_others(tasks, has_task, is_new_code)
  for _, task in ipairs(Text.sorted_keys(Declarations.all())) do
    local entry = not tasks[task] and Documents.edit(NAME)[task]
    if entry then
      entry.missedAt = entry.missedAt or Call.now
      local is_over = has_task(task) and (is_new_code or is_silent(entry))
        or entry.missedAt + Declarations.FORGOTTEN_AFTER < Call.now
      if is_over then Documents.edit(NAME)[task] = nil end
    end
  end
  Meta.data.declared = next(Declarations.all()) and true
end

return Declarations
