-- Jobs with per-argument limits wait in a group, one for each combination of bucket values, and
-- only a marker for the group stands in the lane. Blocking or waking a group moves that marker
-- and none of its jobs, so a backlog behind a limit costs nothing.
local Documents = require('base/documents')
local Ids = require('queue/ids')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Members = require('jobs/members')
local Unsaved = require('base/unsaved')

local Groups = {}

local opened = {}

-- Forgets the groups that were only looked for.
local function save()
  for name in pairs(opened) do
    if not Documents.read(name).first then Documents.delete(name) end
  end
end

-- The value of the share that a group's `values` belong to, if any. No escaped text has "%=".
local function share_of(values)
  local _, stop = string.find(values, '%=', 1, true)
  return stop and string.sub(values, stop + 1)
end
Groups.share_of = share_of

-- Where the group's marker stands: in its share if it has one, or else in its lane.
local function parent(lane, share)
  return share and require('lanes/shares').of(lane, share) or Lanes.index(lane)
end

-- A group is seldom changed without its share, so that is read along with it.
function Groups.name(lane, values)
  local share = share_of(values)
  if share then require('lanes/shares').want(lane, share) end
  return 'g:' .. lane .. '|' .. values
end

function Groups.index(name)
  local group = Documents.edit(name)
  -- `line` is the header's name in every format.
  group.line, opened[name] = group.line or {}, true
  Unsaved.note('groups', save)
  return Index.open(group.line, name)
end

-- Loads the groups that `jobs` are in or would join, with one command.
function Groups.fetch(jobs)
  local names = {}
  for i = 1, #jobs do
    local values = jobs[i].extra.group
    if values then names[#names + 1] = Groups.name(Lanes.name_of(jobs[i]), values) end
  end
  Documents.fetch(names)
end

local function take_marker(lane, values, share)
  local group = Documents.edit(Groups.name(lane, values))
  if group.marker then Index.remove(parent(lane, share), group.marker) end
  if group.timer then Index.remove(Indexes.open('timers'), group.timer) end
  group.marker, group.blockedBy, group.blockedOn, group.timer, group.short = nil, nil, nil, nil, nil
  return group
end

-- Takes the group's marker out of its lane. A share with no marker is deleted, so the group remembers its turn.
function Groups.unmark(lane, values)
  local share = share_of(values)
  local group = take_marker(lane, values, share)
  if share then group.turn = require('lanes/shares').mark(lane, share) or group.turn end
  return group
end

-- Keeps a group of a batch task out of its lane until `short` more jobs have come, or until `time`.
function Groups.await_more(lane, values, short, time)
  local group = Groups.unmark(lane, values)
  group.blockedBy, group.short = 'batch', short
  group.timer = Members.parse(group.first) .. Members.BATCH_WAIT .. lane .. '|' .. values
  Index.add(Indexes.open('timers'), time, group.timer)
end

-- Stands the group in its lane where its first job belongs, or deletes it when it has none.
function Groups.mark(lane, values)
  local name, share = Groups.name(lane, values), share_of(values)
  local group, first = take_marker(lane, values, share), Index.first(Groups.index(name))
  if first then
    if not group.first then Index.add(Lanes.groups(lane), Ids.next_number(), values) end
    group.first, group.marker = first.member, Members.parse(first.member) .. Members.GROUP .. values
    Index.add(parent(lane, share), first.score, group.marker)
  else
    Index.remove(Lanes.groups(lane), values)
    Documents.delete(name)
  end
  if share then require('lanes/shares').mark(lane, share, group.turn) end
  group.turn = nil
end

-- The group's first job is about to leave it, which uses its share's turn.
function Groups.served(lane, values)
  local share = share_of(values)
  if share then require('lanes/shares').served(lane, share) end
end

-- Returns whether the group is free to run.
function Groups.push(job, lane, values)
  local name, score, member = Groups.name(lane, values), Lanes.score(job), Jobs.member(job)
  local index, group = Groups.index(name), Documents.read(name)
  local lowest = Index.lowest(index)
  Index.add_one(index, score, member)
  group.short = group.short and group.short - 1
  local is_first = not group.first or not lowest or score < lowest or (score == lowest and member < group.first)
  if is_first or group.short == 0 then Groups.mark(lane, values) end
  return not group.blockedBy
end

function Groups.pull(job, lane, values)
  local name, member = Groups.name(lane, values), Jobs.member(job)
  Index.remove(Groups.index(name), member)
  if (Documents.read(name).first or member) == member then Groups.mark(lane, values) end
end

return Groups
