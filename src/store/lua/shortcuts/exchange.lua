-- The two exchanges of a worker on a quiet queue: one that takes the few plain jobs which are all
-- that is ready, and one that completes them and finds nothing more. It is the text of the reply.
local Call = require('base/call')
local Declared = require('base/declared')
local Ledger = require('state/ledger')
local TaskRecord = require('shortcuts/task_record')
local claim = require('shortcuts/claim')
local complete = require('shortcuts/complete')
local digits_of = require('base/digits')
local has_strikes = require('shortcuts/has_strikes')
local receipt_expiries = require('state/receipt_expiries')
local write_ledger = require('state/write_ledger')

-- NEVER is as in state/indexes.
local MAX_JOBS, SWEEP_OVERDUE, NEVER = 32, 120000, 4102444800000

local values, prefix, input = Declared.values, Declared.prefix, Call.input

-- The lowest score of a queue-wide index: math.huge when it is empty, and 0 when it has been lost.
local function lowest(name)
  local text = values[prefix .. name]
  return text == '' and math.huge or (string.match(text or '', '^%d+') or 0) + 0
end

local function has_nothing_due(workers, next_at, stay)
  for _, worker in pairs(workers) do
    if worker.leaseUntil <= Call.now then return false end
  end
  local expiry = math.min(lowest('i:finished'), lowest('i:dead'), lowest('i:litter'), receipt_expiries())
  return next_at > Call.now + stay and lowest('i:unplanned') == math.huge and expiry > Call.now - SWEEP_OVERDUE
end

-- Returns { records (key, text, key...), reply, index and entries (that overflow), state }, or nil. `name`
-- is the task whose jobs the exchange completes or claims.
local function plan_for(name)
  local id, data, listed = input.worker, cjson.decode(Ledger.state), values[prefix .. 'workers']
  local task = listed and not (data.paused or data.waking or data.backfill) and TaskRecord.read(prefix .. 't:' .. name)
  if not task then return nil end
  local workers, next_at = listed == '' and {} or cjson.decode(listed), math.min(lowest('i:timers'), lowest('i:openings'))
  local worker = workers[id] or Call.sequence == 1 and { startedAt = Call.now, kicked = input.kicked }
  if not worker or worker.hasAborts or worker.alone then return nil end
  if not has_nothing_due(workers, next_at, input.stay or 0) then return nil end

  local document = values[prefix .. 'w:' .. id]
  local runs = document and cjson.decode(document).runs or {}
  local reply = { token = id .. '.' .. digits_of(Call.sequence), nextAt = next_at < NEVER and next_at or nil }
  local records = { prefix .. 't:' .. name, '', prefix .. 'w:' .. id, '', prefix .. 'workers', '', '', '', '', '' }
  local plan = { records = records, reply = reply, state = Ledger.state }
  -- The first three records are filled in below. Each part has the fourth, and puts its jobs' after that.
  local text = (input.completed and complete or claim)(name, task, input.completed or input.claim, runs, plan)
  if not text then return nil end

  local running, kicked = 0, 0
  for _ in pairs(runs) do running = running + 1 end
  worker.running, worker.draining, worker.leaseUntil = running, nil, Call.now + (Call.lag or 0) + input.lease
  reply.left = running == 0 and input.leave ~= nil or nil
  workers[id] = not reply.left and worker or nil
  for _, other in pairs(workers) do kicked = kicked + (other.kicked and 1 or 0) end
  records[2], records[4], records[6] = text, cjson.encode({ runs = runs }), next(workers) and cjson.encode(workers) or ''

  local joins = Call.sequence == 1
  if kicked ~= (data.kicked or 0) or data.recounted or joins and (input.kicked or Call.stage) then
    data.kicked, data.recounted = kicked > 0 and kicked or nil, nil
    if joins and input.kicked then data.kickExpectedUntil = nil end
    if joins and Call.stage then data.productionAt = Call.now end
    plan.state = next(data) and cjson.encode(data) or '{}'
  end
  return plan
end

local completed, directory, strikes = input.completed, values[prefix .. 'lanes'], values[prefix .. 'strikes']
if input.endings or input.progress or input.screened or input.steps or not input.claim then return false end
local name = completed and directory == '' and #completed <= MAX_JOBS * 5 and completed[2]
  or not completed and string.match(directory or '', '^ ([^ !+]+)=0$')
if not name or Ledger.is_new or Call.stage == 'preview' or Call.disruptions then return false end
if strikes ~= '' and has_strikes(strikes) then return false end

-- A damaged record makes it throw, and is left to the general path, which knows what to do with one.
local is_planned, plan = pcall(plan_for, name)
if not is_planned or not plan then return false end

local meta, batch = write_ledger(plan.state, plan.reply.left and ' w:' .. input.worker .. ' r:' .. input.worker or '')
local text = '~{"now":' .. Call.now_digits .. (Call.timed and ',"timed":true,' or ',')
  .. string.sub(cjson.encode(plan.reply), 2)
if plan.entries then redis.call('ZADD', plan.index, unpack(plan.entries)) end
if batch then redis.call('ZADD', prefix .. 'z:receipts', batch[1], batch[2]) end
redis.call('MSET', KEYS[1], meta, KEYS[2], digits_of(Call.sequence) .. ' ' .. text, unpack(plan.records))
return text
