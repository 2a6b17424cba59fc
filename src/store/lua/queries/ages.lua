-- When each task's oldest queued job became due.
--
-- Within one priority an index is in order of due time, so its header tells this without a command.
-- The rest is bounded, and past a bound the answer is too late, never too early.
local Db = require('base/db')
local Directory = require('lanes/directory')
local Documents = require('base/documents')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Members = require('jobs/members')
local Text = require('base/text')

-- The groups that one call reads, shared among the lanes that have any; and the same for jobs.
local GROUPS, JOBS = 64, 64
local GROUPS_OF_A_LANE, JOBS_OF_AN_INDEX = 16, 8

-- What the call may still spend on priorities: indexes read whole, and commands that look beyond a header.
local readings, seeks = 32, 20

local function due_time(score)
  return score - Lanes.lowest_score(Lanes.rank(score))
end

-- The scores among which the oldest job's is: those in the header, and the first of each priority beyond it.
local function first_scores(index, is_ranked)
  local scores = { Index.lowest(index) }
  if not is_ranked or readings == 0 then return scores end
  readings = readings - 1
  for _, entry in ipairs((Index.in_memory(index))) do scores[#scores + 1] = entry.score end
  local score = index.floor and index.floor.score
  while score do
    scores[#scores + 1] = score
    seeks = seeks - 1
    local from = Text.digits[Lanes.lowest_score(Lanes.rank(score) + 1)]
    local row = seeks >= 0
      and Db.call_on_index('ZRANGEBYSCORE', index.key, from, '+inf', 'WITHSCORES', 'LIMIT', 0, 1) or {}
    score = row[2] and Text.numbers[row[2]] or nil
  end
  return scores
end

-- Each lane's own index, and those of its longest-lived groups, whose markers may be out of it.
local function indexes_of(lanes)
  local found, grouped, names, owners = {}, {}, {}, {}
  for i, lane in ipairs(lanes) do
    found[i] = { lane = lane, index = Lanes.index(lane) }
    if Lanes.header(lane).groups and #grouped < GROUPS then grouped[#grouped + 1] = lane end
  end
  for _, lane in ipairs(grouped) do
    for _, group in ipairs(Index.peek(Lanes.groups(lane), math.min(math.floor(GROUPS / #grouped), GROUPS_OF_A_LANE))) do
      names[#names + 1] = Groups.name(lane, group.member)
      owners[#names] = lane
    end
  end
  Documents.fetch(names)
  for i, name in ipairs(names) do found[#found + 1] = { lane = owners[i], index = Groups.index(name) } end
  return found
end

-- Returns task -> time.
return function()
  local oldest, begun = {}, {}
  local function note(task, time)
    if time < (oldest[task] or math.huge) then oldest[task] = time end
  end
  for _, item in ipairs(indexes_of(Directory.all())) do
    local task, suspects, resumes = Lanes.task_of(item.lane)
    if not suspects and not resumes then
      for _, score in ipairs(first_scores(item.index, Lanes.header(item.lane).ranked)) do note(task, due_time(score)) end
    elseif #begun < JOBS then
      -- A job with steps keeps its first place in line, so only its record says when it became due.
      for _, entry in ipairs(Index.peek(item.index, JOBS_OF_AN_INDEX)) do
        local _, _, kind = Members.parse(entry.member)
        if kind == Members.JOB then begun[#begun + 1] = entry end
      end
    end
  end
  for _, job in ipairs(begun[1] and Jobs.of_entries(begun) or {}) do note(job.task, job.runAt) end
  return oldest
end
