-- Turns format 1 into format 2. Jobs, dead letters, groups, buckets and sorted sets are the same in
-- both, so only what format 1 kept in `meta` moves, and one MSET does it: a kill finds either format.
-- upkeep/letter_backfill follows it.
--
-- Old code is refused from then on, and with it the results of its running jobs. So its workers are
-- first kept from claiming, by a strike on each task, and get a few seconds to finish.
local Call = require('base/call')
local Clock = require('queue/clock')
local Db = require('base/db')
local Directory = require('lanes/directory')
local Indexes = require('queue/indexes')
local Lanes = require('lanes/lanes')
local LostKeys = require('queue/lost_keys')
local Meta = require('queue/meta')
local Singletons = require('queue/singletons')
local Stage = require('queue/stage')
local Tasks = require('tasks/tasks')
local Text = require('base/text')
local Throughput = require('queue/throughput')
local refuse = require('base/refuse')

local PATIENCE = 4000
-- An upgrade that began this long ago was given up, and the next one waits afresh.
local ABANDONED = 60000
local HOLD = 'upgrade:'

-- The record "meta" of format 1.
local old

local function is_busy()
  for _, worker in pairs(old.workers or {}) do
    if worker.leaseUntil > Call.now and (worker.running or 0) > 0 then return true end
  end
  return false
end

-- Each is a rule as old code writes them, so old code shows it and can restore it. The space in its
-- text makes a user's own strike on the task replace it, and not pass for a repeat.
local function hold_tasks()
  old.strikes = old.strikes or {}
  for task in pairs(old.stats or {}) do
    old.strikes[HOLD .. task] = {
      task = task, since = Call.now,
      text = '{ "task":"' .. task .. '","drop":false}', identity = '["' .. task .. '",null,null,null]',
    }
  end
  Db.set(KEYS[1], cjson.encode(old))
end

local function encode(record)
  return next(record) and cjson.encode(record) or ''
end

-- Returns each task's headers, and lists the lanes in the order of their turns.
local function move_lanes(new)
  local lanes, by_task = old.lanes or {}, {}
  local names = Text.sorted_keys(lanes)
  table.sort(names, function(a, b) return (lanes[a].turn or 0) < (lanes[b].turn or 0) end)
  for _, name in ipairs(names) do
    local lane, task, suspects = lanes[name], Lanes.task_of(name)
    local lowest
    for _, row in pairs(lane.line) do lowest = math.min(tonumber(string.match(row, '^%S+')), lowest or math.huge) end
    lane.listed = lowest and not lane.blockedBy and Text.digits[Lanes.rank(lowest)] or Directory.STALLED
    Directory.move(name, nil, lane.listed)
    if lane.waking then
      new.waking = new.waking or {}
      new.waking[name] = true
    end
    -- Nothing tells what priorities have overflowed.
    lane.index, lane.ranked = lane.line, (lane.line.floor or lane.groups) and true or nil
    lane.line, lane.turn, lane.waking = nil, nil, nil
    by_task[task] = by_task[task] or {}
    by_task[task][suspects and 'alone' or 'shared'] = lane
  end
  return by_task
end

local function move_tasks(lanes)
  local stats = old.stats or {}
  for task in pairs(lanes) do stats[task] = stats[task] or '' end
  local names = Text.sorted_keys(stats)
  for _, task in ipairs(names) do
    local counts, timings = {}, {}
    for name, value in pairs(Text.table(stats[task]) or {}) do
      local section = string.find(name, ':', 1, true) and timings or counts
      section[name] = value
    end
    local sections = { [Tasks.COUNTS] = counts, [Tasks.TIMINGS] = timings, [Tasks.LANES] = lanes[task] or {} }
    Db.set(Db.prefix .. 't:' .. task, Tasks.encode(sections, { '', '', '', '', '' }))
  end
  Singletons.set_text('tasks', names[1] and ' ' .. table.concat(names, ' ') or '')
end

local function move_throughput()
  local minute, history = old.minute, ''
  if not minute then return end
  for row in string.gmatch(old.history or '', '%S+') do history = ' ' .. row .. history end
  Singletons.set_text('throughput', Throughput.row(Text.digits[minute.at], minute.succeeded, minute.failed) .. history)
end

local function convert()
  local new = {
    lastTickAt = old.lastTickAt, disruptions = old.disruptions,
    productionAt = Call.stage == 'production' and Call.now or nil,
  }
  local rules = {}
  for id, rule in pairs(old.strikes or {}) do
    if string.sub(id, 1, #HOLD) ~= HOLD then rules[id] = rule end
  end
  LostKeys.make_singletons()
  move_tasks(move_lanes(new))
  move_throughput()
  for name, header in pairs(old.lines or {}) do
    Indexes.save(name, header)
    if name == 'dead' and next(header) then new.backfill = { isDue = true } end
  end
  Singletons.set_text('workers', encode(old.workers or {}))
  Singletons.set_text('strikes', cjson.encode({ revision = old.strikeRevision, rules = rules, held = old.held }))
  Singletons.set_text('automatic', cjson.encode({ schedules = old.automatic, deployments = old.deployments }))
  Meta.sequence = old.sequence
  Meta.data = new
  Meta.save()
end

-- Returns { upgrade = 'done' or 'waiting' }. Either way the caller sends its own call again.
return function(record)
  old = record
  Clock.make_exact()
  -- Format 1 does not say who ticks it, but a platform sends its previews no cron.
  if old.lastTickAt and Stage.is_intruder(old.lastTickAt) then refuse('preview', 'upgrading') end
  if Call.now > (old.upgradeAt or 0) + ABANDONED then old.upgradeAt = Call.now end
  local waits = is_busy() and not Call.impatient and Call.now < old.upgradeAt + PATIENCE
  if waits then hold_tasks() else convert() end
  Db.commit()
  return { upgrade = waits and 'waiting' or 'done' }
end
