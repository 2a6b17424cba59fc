-- Where queued jobs wait: one lane for each task, and a second ("task!") for its redelivered
-- jobs, which run alone. A worker passes over a whole lane that it cannot or may not run.
--
-- Jobs with per-argument limits wait in a group, one for each combination of bucket values, and
-- only a marker for the group stands in the lane. Blocking or waking a group moves that marker
-- and none of its jobs, so a backlog behind a limit costs nothing.
local Call = require('lib/call')
local Docs = require('lib/docs')
local Jobs = require('lib/jobs')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Strikes = require('lib/strikes')

local Lanes = {}

-- Above any time, so that priority decides first and age second.
local PRIORITY_STEP = 2 ^ 42
local MIN_WAKE_INTERVAL = 30000

local lanes, lines, opened_groups = Meta.data.lanes, {}, {}

-- Lane name -> how many entries this call made ready in it.
Lanes.readied = {}

function Lanes.score(job)
  return job.runAt - job.priority * PRIORITY_STEP
end

-- Orders scores by priority alone: lower goes first.
function Lanes.rank(score)
  return score - score % PRIORITY_STEP
end

function Lanes.name_of(job)
  return job.extra.crashes and job.task .. '!' or job.task
end

-- The lane's task, and whether its jobs run alone.
function Lanes.task_of(name)
  local task, mark = string.match(name, '^([^!]*)(!?)')
  return task, mark == '!'
end

local function header_of(name)
  lanes[name] = lanes[name] or { line = {}, groups = {}, since = Call.now }
  return lanes[name]
end

function Lanes.line(name)
  lines[name] = lines[name] or Line.open(header_of(name).line, 'lane:' .. name)
  return lines[name]
end

-- Every group of the lane, blocked or not, for listings. Each has a score of its own, because Lua
-- compares text by the server's locale and a sorted set by its bytes.
function Lanes.groups(name)
  return Line.open(header_of(name).groups, 'groups:' .. name)
end

-- Whether a worker that knows the task would find something to try in the lane.
function Lanes.is_open(name)
  return lanes[name] ~= nil and not lanes[name].blockedBy and Line.lowest(Lanes.line(name)) ~= nil
    and not Strikes.holds_task((Lanes.task_of(name)))
end

function Lanes.group_name(lane, values)
  return 'g:' .. lane .. '|' .. values
end

function Lanes.group_line(name)
  local group = Docs.edit(name)
  group.line, opened_groups[name] = group.line or {}, true
  return Line.open(group.line, name)
end

local function count_readied(lane)
  Lanes.readied[lane] = (Lanes.readied[lane] or 0) + 1
end

-- Takes the group's marker out of its lane.
function Lanes.unmark(lane, values)
  local group = Docs.edit(Lanes.group_name(lane, values))
  if group.marker then Line.remove(Lanes.line(lane), group.marker) end
  group.marker, group.blockedBy, group.blockedOn = nil, nil, nil
  return group
end

-- Stands the group in its lane where its first job belongs, or deletes it when it has none.
function Lanes.mark(lane, values)
  local name, group = Lanes.group_name(lane, values), Lanes.unmark(lane, values)
  local first = Line.first(Lanes.group_line(name))
  if not first then
    Line.remove(Lanes.groups(lane), values)
    Docs.delete(name)
    return
  end
  if not group.first then Line.add(Lanes.groups(lane), Meta.next_number(), values) end
  group.first, group.marker = first.member, Jobs.parse_member(first.member) .. '#' .. values
  Line.add(Lanes.line(lane), first.score, group.marker)
end

-- Loads the groups that `jobs` are in or would join, with one command.
function Lanes.fetch_groups(jobs)
  local names = {}
  for i = 1, #jobs do
    local values = jobs[i].extra.group
    if values then names[#names + 1] = Lanes.group_name(Lanes.name_of(jobs[i]), values) end
  end
  Docs.fetch(names)
end

-- Returns whether the group is free to run.
local function push_to_group(job, lane, values)
  local name, score, member = Lanes.group_name(lane, values), Lanes.score(job), Jobs.member(job)
  local line, group = Lanes.group_line(name), Docs.read(name)
  local lowest = Line.lowest(line)
  Line.add(line, score, member)
  if not group.first or not lowest or score < lowest or (score == lowest and member < group.first) then
    Lanes.mark(lane, values)
  end
  return not group.blockedBy
end

function Lanes.push(job)
  local lane, values = Lanes.name_of(job), job.extra.group
  if not values then
    Line.add(lines[lane] or Lanes.line(lane), Lanes.score(job), Jobs.member(job))
  elseif not push_to_group(job, lane, values) then
    return
  end
  count_readied(lane)
end

function Lanes.pull(job)
  local lane, values, member = Lanes.name_of(job), job.extra.group, Jobs.member(job)
  if not values then return Line.remove(Lanes.line(lane), member) end
  local name = Lanes.group_name(lane, values)
  Line.remove(Lanes.group_line(name), member)
  if (Docs.read(name).first or member) == member then Lanes.mark(lane, values) end
end

-- Unblocks `waiter` ("lane" or "lane|values") if it still waits for the bucket `bucket_name`.
function Lanes.wake(waiter, bucket_name)
  local lane, values = string.match(waiter, '^([^|]*)|(.*)$')
  local blocked = lane and Docs.read(Lanes.group_name(lane, values)) or lanes[waiter]
  if not blocked or not blocked.blockedOn or blocked.blockedOn ~= bucket_name then return end
  blocked.blockedBy, blocked.blockedOn = nil, nil
  if lane then Lanes.mark(lane, values) end
  count_readied(lane or waiter)
end

-- When a deployment changes a task's limits, what the old ones blocked must be looked at again.
-- The lane is freed at once, and its groups a stretch at a time by lib/upkeep.
function Lanes.note_limits(name, hash)
  local header = lanes[name]
  if header.limitsHash and header.limitsHash ~= hash then
    -- During a roll-out, old and new code take turns, and would keep waking the lane for each other.
    if header.waking or Call.now < (header.wokenAt or 0) + MIN_WAKE_INTERVAL then return end
    header.blockedBy, header.blockedOn, header.waking, header.wokenAt = nil, nil, true, Call.now
  end
  header.limitsHash = hash
end

-- Forgets the lanes that have no job, and the groups that were only looked for.
function Lanes.drop_empty()
  Line.refresh_all()
  for name in pairs(opened_groups) do
    if not Docs.read(name).first then Docs.delete(name) end
  end
  for name in pairs(lanes) do
    if not Line.lowest(Lanes.line(name)) and not Line.lowest(Lanes.groups(name)) then
      lanes[name], lines[name] = nil, nil
    end
  end
end

return Lanes
