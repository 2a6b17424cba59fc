-- One stretch of a repair. A repeat does the same again, which changes nothing.
--   in   phase, and for each:
--          'records'  cursor   puts the next jobs and dead letters back in their indexes
--          'buckets'  cursor   recounts the next buckets' slots
--          'indexes'  cursor   mends the next of the other records (see upkeep/repair_indexes)
--          'children' flow, fan, ended, indexes: tells a parent that those of these children whose records
--                     have gone have failed, if its fan still counts `ended`
--          'counts'   tasks: { task, was, gauges }; sets the gauges of those whose counts are still `was`
--   out  cursor ('0' at the end), found (key, task, gauge, key...), flows (of parked parents);
--        or, from 'children', failed; or, from 'counts', busy and lost
local Call = require('base/call')
local Children = require('jobs/children')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Fans = require('flows/fans')
local Flows = require('flows/flows')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local LostKeys = require('queue/lost_keys')
local Meta = require('queue/meta')
local Parts = require('base/parts')
local Receipts = require('queue/receipts')
local Record = require('jobs/record')
local Repair = require('upkeep/repair')
local TaskNames = require('tasks/names')
local Tasks = require('tasks/tasks')
local Workers = require('workers/workers')

-- The keys that one SCAN looks at, of which few may be ours.
local SCAN = 150

local function scan(cursor, pattern)
  local reply, names = redis.call('SCAN', cursor, 'MATCH', Db.prefix .. pattern, 'COUNT', SCAN), {}
  for i, key in ipairs(reply[2]) do names[i] = string.sub(key, #Db.prefix + 1) end
  return reply[1], names
end

local PHASES = {}

function PHASES.records(input)
  local cursor, names = scan(input.cursor, '[jdtrw]:*')
  local of, jobs, found = { j = {}, d = {}, t = {}, r = {}, w = {} }, {}, {}
  for _, name in ipairs(names) do table.insert(of[string.sub(name, 1, 1)], string.sub(name, 3)) end
  local function note(key, task, gauge)
    for _, item in ipairs({ key, task, gauge or '' }) do table.insert(found, item) end
  end
  Jobs.fetch(of.j)
  for _, key in ipairs(of.j) do jobs[#jobs + 1] = Jobs.get(key) end
  local flows = {}
  for _, job in ipairs(jobs) do flows[#flows + 1] = job.extra.parked and job.extra.flow or nil end
  Flows.fetch(flows)
  Groups.fetch(jobs)
  for _, job in ipairs(jobs) do
    if Parts.enter('repair', job.task) then Repair.job(job) end
    note('j:' .. job.key, job.task, Jobs.gauge_of(job))
  end
  Parts.leave()
  DeadLetters.fetch(of.d, true)
  for _, id in ipairs(of.d) do
    local letter = DeadLetters.get(id)
    if letter then
      Repair.letter(letter)
      note('d:' .. id, letter.task, 'dead')
    end
  end
  -- What recorded when these were to go may have been lost, and the loss of a sorted set leaves no sign.
  for _, kind in ipairs({ 'r', 'w' }) do
    for _, id in ipairs(of[kind]) do
      if not Workers.all()[id] and string.find(id, '^%w+$') then Receipts.expire(kind .. ':' .. id) end
    end
  end
  for _, task in ipairs(of.t) do TaskNames.keep(task) end
  local parents = {}
  for _, id in ipairs(flows) do parents[#parents + 1] = Fans.count_pending(Flows.read(id) or {}) > 0 and id or nil end
  return { cursor = cursor, found = found, flows = parents }
end

-- A child that ended since the caller looked may have left no record either, and shows in `ended`.
function PHASES.children(input)
  local fan, keys, failed = Fans.get(Flows.read(input.flow) or {}, input.fan), {}, 0
  if not fan or fan.endedAt or fan.ended ~= input.ended then return { failed = 0 } end
  for i, index in ipairs(input.indexes) do keys[i] = Children.key(fan.prefix, input.flow, input.fan, index) end
  Jobs.fetch(keys)
  local outcome = Record.error('CorruptRecordError', 'The stored job has gone from Redis. Check that eviction is off.')
  for _, key in ipairs(keys) do
    if not Db.get(Jobs.redis_key(key)) then
      Children.report(key, 'failed', 'corrupt', outcome)
      failed = failed + 1
    end
  end
  return { failed = failed }
end

function PHASES.buckets(input)
  local cursor, names = scan(input.cursor, 'b:*')
  Repair.buckets(names)
  return { cursor = cursor }
end

function PHASES.indexes(input)
  if not Meta.has_newest_format() then return { cursor = '0' } end
  local cursor, names = scan(input.cursor, '[kopxt]*')
  require('upkeep/repair_indexes')(names)
  return { cursor = cursor }
end

function PHASES.counts(input)
  local busy, lost = {}, Meta.data.lost
  for _, item in ipairs(input.tasks) do Tasks.want(item.task) end
  for _, item in ipairs(input.tasks) do
    local counts, is_still = Tasks.edit(item.task, Tasks.COUNTS), true
    for name, count in pairs(counts) do is_still = is_still and item.was[name] == count end
    for name, count in pairs(item.was) do is_still = is_still and (counts[name] or 0) == count end
    for gauge in string.gmatch(is_still and Tasks.GAUGES or '', '%S+') do counts[gauge] = item.gauges[gauge] end
    Tasks.keep(item.task)
    if not is_still then busy[#busy + 1] = item.task end
  end
  Repair.directory()
  -- A fault that is still there is noted again by the next tick that meets it.
  Meta.data.lost, Meta.data.faults, Call.skipped = nil, nil, nil
  return { busy = busy, lost = lost }
end

return function(input)
  LostKeys.check()
  Index.distrust_headers()
  return PHASES[input.phase](input)
end
