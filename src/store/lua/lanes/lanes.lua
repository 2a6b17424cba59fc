-- Where queued jobs wait: one lane for each task, a second ("task!") for its suspects (see
-- transitions/losses), and a third ("task+") for the jobs that resume, which only limits that hold a
-- slot may block. A worker passes over a whole lane that it cannot or may not run.
--
-- A lane's header is in its task's record, under 'shared', 'alone' or 'resumed': { index, groups,
-- listed, blockedBy, blockedOn, unknown, limitsHash, wokenAt, wakeAfter, since, turns, feeds, ranked,
-- leftFor }. `ranked` says that it has had a job with a priority, and `leftFor` what its jobs were last
-- left waiting for by a kick or a claim: a 'tick' or 'connections'.
local Call = require('base/call')
local Directory = require('lanes/directory')
local Index = require('index/index')
local Meta = require('queue/meta')
local Strikes = require('queue/strikes')
local Tasks = require('tasks/tasks')
local Text = require('base/text')
local Unsaved = require('base/unsaved')

local Lanes = {}

-- Above any time, so that priority decides first and age second.
local PRIORITY_STEP = 2 ^ 42
local MIN_WAKE_INTERVAL = 30000

-- Name -> { header, index }, and the names in the order of opening.
local opened, order = {}, {}

-- Lane name -> how many entries this call made ready in it, for which nobody is known to be coming.
Lanes.readied = {}

function Lanes.note_readied(name, count)
  Lanes.readied[name] = (Lanes.readied[name] or 0) + count
end

function Lanes.score_at(time, priority)
  if Meta.data.setBacks then time = math.max(time, require('queue/set_backs').latest_shown()) end
  return time - priority * PRIORITY_STEP
end

function Lanes.score(job)
  return Lanes.score_at(job.extra.resumed or job.runAt, job.priority)
end

-- Orders scores by priority alone: lower goes first.
function Lanes.rank(score)
  return math.floor(score / PRIORITY_STEP)
end

function Lanes.lowest_score(rank)
  return rank * PRIORITY_STEP
end

-- The names of the task's three lanes.
function Lanes.names_of(task)
  return task, task .. '!', task .. '+'
end

function Lanes.name_of(job)
  return job.extra.crashes and job.task .. '!' or job.extra.resumed and job.task .. '+' or job.task
end

-- The lane's task, whether its jobs are suspects, and whether they resume.
function Lanes.task_of(name)
  local last = string.byte(name, -1)
  if last == 33 or last == 43 then return string.sub(name, 1, -2), last == 33, last == 43 end
  return name, false, false
end

-- The lane's task, and its header's name in the task's record.
local function place_of(name)
  local task, suspects, resumes = Lanes.task_of(name)
  return task, suspects and 'alone' or resumes and 'resumed' or 'shared'
end

-- Loads the headers of the lanes `names` with one command.
function Lanes.fetch(names)
  local tasks = {}
  for i = 1, #names do tasks[i] = Lanes.task_of(names[i]) end
  Tasks.fetch(tasks)
end

-- Updates the directory and the tasks' records. A lane that has no job is forgotten.
local function save()
  Index.refresh_all()
  for _, name in ipairs(order) do
    Lanes.relist(name)
    local header = opened[name].header
    local task, place = place_of(name)
    Tasks.edit(task, Tasks.LANES)[place] = header.listed and header or nil
  end
end

local function open(name)
  local task, place = place_of(name)
  local header = Tasks.read(task, Tasks.LANES)[place] or { index = {}, since = place == 'alone' and Call.now or nil }
  opened[name] = { header = header, index = Index.open(header.index, 'lane:' .. name) }
  order[#order + 1] = name
  Unsaved.note('lanes', save)
  return opened[name]
end

function Lanes.header(name)
  return (opened[name] or open(name)).header
end

function Lanes.index(name)
  return (opened[name] or open(name)).index
end

-- Every group of the lane, blocked or not, for listings. Each has a score of its own, because Lua
-- compares text by the server's locale and a sorted set by its bytes.
function Lanes.groups(name)
  local header = Lanes.header(name)
  header.groups = header.groups or {}
  return Index.open(header.groups, 'groups:' .. name)
end

-- Notes that children of the task `parent` stand in the lane, up to now. See claiming/candidates.
function Lanes.note_child(name, parent)
  if name == parent then return end
  local header = Lanes.header(name)
  header.feeds = header.feeds or {}
  header.feeds[parent], Meta.data.fedAt = Call.now, Call.now
end

-- Whether a worker that knows the task would find something to try in the lane.
function Lanes.is_open(name)
  return not Lanes.header(name).blockedBy and Index.lowest(Lanes.index(name)) ~= nil
    and not Meta.data.paused and not Strikes.holds_task((Lanes.task_of(name)))
end

-- When a deployment changes a task's limits, what the old ones blocked must be looked at again.
-- The lane is freed at once, and its groups a stretch at a time by upkeep/upkeep.
function Lanes.note_limits(name, hash)
  local header, waking = Lanes.header(name), Meta.data.waking or {}
  if header.limitsHash and header.limitsHash ~= hash then
    -- During a roll-out, old and new code take turns, and would keep waking the lane for each other.
    if waking[name] or math.abs(Call.now - (header.wokenAt or 0)) < MIN_WAKE_INTERVAL then return end
    header.blockedBy, header.blockedOn, header.wokenAt = nil, nil, Call.now
    waking[name] = true
    Meta.data.waking = waking
  end
  header.limitsHash = hash
end

-- Brings the directory up to date with a lane. With `served`, it has had its turn.
function Lanes.relist(name, served)
  local header, lowest = Lanes.header(name), Index.lowest(Lanes.index(name))
  local listing = lowest and not header.blockedBy and Text.digits[Lanes.rank(lowest)]
    or (lowest or header.groups and Index.lowest(Lanes.groups(name))) and Directory.STALLED or nil
  if listing ~= header.listed or served then Directory.move(name, header.listed, listing) end
  header.listed = listing
end

return Lanes
