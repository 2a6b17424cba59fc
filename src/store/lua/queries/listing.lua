-- Walks the jobs in given states, a bounded stretch at a time.
--
-- Jobs wait in many indexes. Each index is a source with a name, and sources are walked in order of
-- name, so a cursor is { source, group, position }. That order is the one in which jobs move, so a
-- job that moves on during a walk is met again rather than missed.
local Directory = require('lanes/directory')
local Documents = require('base/documents')
local Groups = require('lanes/groups')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Named = require('index/named')
local Paging = require('index/paging')
local Runs = require('workers/runs')
local Strikes = require('queue/strikes')
local Tasks = require('tasks/tasks')
local Text = require('base/text')
local Workers = require('workers/workers')

local Listing = {}

-- The source of the jobs that have ended, when they come first and the newest first.
local NEWEST = '0 finished'
-- The only source of a listing by tag, which has its jobs in the order of their adding, or the newest first.
local TAGGED, NEWEST_TAGGED = '8 tagged', '0 tagged'

local function add_rows(walk, source, index, position, group)
  local read = (source == NEWEST or source == NEWEST_TAGGED) and Paging.before or Paging.after
  local entries = read(index, position, walk.room)
  for _, entry in ipairs(entries) do
    local id, key, kind = Members.parse(entry.member)
    walk.rows[#walk.rows + 1] = {
      id = id ~= '' and id or nil, key = kind == Members.JOB and key or nil, source = source, group = group,
      entry = entry, index = index,
    }
  end
  walk.room = walk.room - #entries
end

local function index_source(index)
  return function(walk, source, from) add_rows(walk, source, index, from.position) end
end

local function lane_source(lane)
  return function(walk, source, from) add_rows(walk, source, Lanes.index(lane), from.position) end
end

-- The cursor's `group` is that group's position among the lane's groups.
local function groups_source(lane)
  return function(walk, source, from)
    local resumed = Paging.from_position(from.group)
    local groups, names = Paging.after(Lanes.groups(lane), resumed, walk.room), {}
    if resumed then table.insert(groups, 1, resumed) end
    for i, group in ipairs(groups) do names[i] = Groups.name(lane, group.member) end
    Documents.fetch(names)
    for i, group in ipairs(groups) do
      if walk.room <= 0 then break end
      add_rows(walk, source, Groups.index(names[i]), group == resumed and from.position or nil, group)
    end
  end
end

-- A worker's runs: its running jobs, and those that wait for an old run to end.
local function worker_source(id)
  return function(walk, source, from)
    for _, key in ipairs(Text.sorted_keys(Runs.of(id))) do
      if walk.room > 0 and (not from.position or from.position.member < key) then
        walk.rows[#walk.rows + 1] = { key = key, source = source, entry = { score = 0, member = key } }
        walk.room = walk.room - 1
      end
    end
  end
end

-- The members of this index are bare keys.
local function schedules_source(walk, source, from)
  local entries = Paging.after(Indexes.open('schedules'), from.position, walk.room)
  for i, entry in ipairs(entries) do walk.rows[i] = { key = entry.member, source = source, entry = entry } end
  walk.room = walk.room - #entries
end

local function sources_for(query)
  local states, task, sources = query.states, query.task, {}
  if query.tag then
    sources[query.newest and NEWEST_TAGGED or TAGGED] = index_source(Named.open(require('jobs/tags').JOBS .. query.tag))
    return sources
  end
  if query.recurring then return { ['9 schedules'] = schedules_source } end
  Runs.fetch(Text.sorted_keys(Workers.all()))
  for id in pairs(Workers.all()) do sources['6 running ' .. id] = worker_source(id) end
  if Meta.has_newest_format() then
    sources['6 undoing'] = index_source(Named.open(require('jobs/held_keys').NAME))
    sources['3 following'] = states.queued and index_source(Named.open(require('jobs/lines').FOLLOWING))
  end
  if states.queued then
    for _, lane in ipairs(Directory.all()) do
      local lane_task = Lanes.task_of(lane)
      if lane_task == (task or lane_task) and (not query.heldOnly or Strikes.holds_task(lane_task)) then
        Tasks.want(lane_task)
        sources['4 lane ' .. lane] = lane_source(lane)
        sources['5 groups ' .. lane] = groups_source(lane)
      end
    end
    for id in pairs(Strikes.held()) do sources['3 held ' .. id] = index_source(Strikes.held_index(id)) end
  end
  if states.scheduled then
    sources['1 unplanned'] = index_source(Indexes.open('unplanned'))
    sources['2 timers'] = index_source(Indexes.open('timers'))
  end
  if states.completed or states.failed or states.cancelled then
    sources[query.newest and NEWEST or '7 finished'] = index_source(Indexes.open('finished'))
  end
  return sources
end

local function matches(job, query)
  return query.states[job.state] and job.task == (query.task or job.task)
    and (not query.tag or require('jobs/tags').all(job.extra)[query.tag])
    and (not query.recurring or job.extra.schedule)
    and (not query.heldOnly or job.extra.heldBy or Strikes.holds_task(job.task))
end

local function cursor_at(row)
  local group = row.group and Paging.to_position(row.group)
  return { source = row.source, group = group, position = Paging.to_position(row.entry) }
end

-- `query` is { states, task, tag, heldOnly, recurring, newest, cursor, scan }; `scan` bounds the entries looked at.
-- Returns the matching jobs, and a function from how many of them were used to the next cursor, if any.
-- Last come the entries of lanes and timers that refer to no job, as { index, member }.
function Listing.walk(query)
  local cursor = query.cursor or { source = '' }
  local sources, walk = sources_for(query), { rows = {}, room = query.scan }
  for _, source in ipairs(Text.sorted_keys(sources)) do
    if walk.room > 0 and source >= cursor.source then
      local from = source == cursor.source and { group = cursor.group, position = Paging.from_position(cursor.position) }
      sources[source](walk, source, from or {})
    end
  end

  local keys, jobs, rows, seen, stale = {}, {}, {}, {}, {}
  for _, row in ipairs(walk.rows) do keys[#keys + 1] = row.key end
  Jobs.fetch(keys)
  for _, row in ipairs(walk.rows) do
    local job = row.key and not seen[row.key] and Jobs.visible(row.key)
    if job and job.id == (row.id or job.id) and matches(job, query) then
      seen[job.key], jobs[#jobs + 1], rows[#rows + 1] = true, job, row
    end
    local is_stale = row.key and not Jobs.get(row.key) and (string.find(row.source, '^[24] ') or row.source == '3 following')
    if is_stale then stale[#stale + 1] = { index = row.index, member = row.entry.member } end
  end
  return jobs, function(used)
    if used < #jobs then return cursor_at(rows[used]) end
    return walk.room <= 0 and cursor_at(walk.rows[#walk.rows]) or nil
  end, stale
end

return Listing
