-- Worker invocations and their leases. One lease covers all of a worker's runs, so a heartbeat
-- changes one number however many jobs it holds.
--
-- A worker is { startedAt, leaseUntil, running, sequence, kicked, hasAborts }, and:
--   unstartedFrom              the first exchange from which it still holds jobs that have not begun
--   wasRefused                 Redis has refused its last exchange
--   alone, wasAlone, draining  see claiming/suspects
local Call = require('base/call')
local Meta = require('queue/meta')
local Singletons = require('queue/singletons')

local Workers = {}

-- By id.
function Workers.all()
  local workers = Singletons.edit('workers')
  if Meta.data.setBacks then
    for _, worker in pairs(workers) do require('queue/set_backs').catch_up(worker, { 'startedAt', 'leaseUntil' }) end
  end
  return workers
end

function Workers.count(flag)
  local flagged, all = 0, 0
  for _, worker in pairs(Workers.all()) do
    all = all + 1
    if worker[flag] then flagged = flagged + 1 end
  end
  return flagged, all
end

-- An add decides on a kick by the count in `meta`, and need not read the workers.
local function set(id, worker)
  Workers.all()[id] = worker
  local kicked = Workers.count('kicked')
  Meta.data.kicked = kicked > 0 and kicked or nil
end

function Workers.join(id, worker)
  if Meta.data.setBacks then require('queue/set_backs').catch_up(worker, {}) end
  set(id, worker)
  return worker
end

-- The worker's two keys are left to the sweep, which deletes many with one command.
function Workers.leave(id)
  set(id, nil)
  require('queue/receipts').expire('w:' .. id .. ' r:' .. id)
end

-- The caller is alive, however far the clock has leapt since it renewed its lease.
function Workers.lapsed()
  local ids = {}
  for id, worker in pairs(Workers.all()) do
    if worker.leaseUntil <= Call.now and id ~= Call.worker then ids[#ids + 1] = id end
  end
  table.sort(ids)
  return ids
end

-- `ids` are of workers that the caller saw Redis refuse, at a time when it could record nothing.
function Workers.note_refused(ids)
  for _, id in ipairs(ids) do
    local worker = Workers.all()[id]
    if worker then worker.wasRefused = true end
  end
end

return Workers
