-- Worker invocations and their leases. One lease covers all of a worker's runs, so a heartbeat
-- changes one number however many jobs it holds.
local Call = require('lib/call')
local Docs = require('lib/docs')
local Meta = require('lib/meta')
local Receipts = require('lib/receipts')

local Workers = {}

local workers = Meta.data.workers

-- Job key -> run, which is { token, redeliveries, holds, spent, at }.
function Workers.runs(id)
  local doc = Docs.edit('w:' .. id)
  doc.runs = doc.runs or {}
  return doc.runs
end

function Workers.fetch(ids)
  local names = {}
  for i, id in ipairs(ids) do names[i] = 'w:' .. id end
  Docs.fetch(names)
end

-- A token is "worker.exchange". A key is claimed at most once in an exchange, so it is unique
-- to one claim of that key.
function Workers.id_of(token)
  return string.match(token, '^(.*)%.')
end

-- Has the worker that holds `job` fire the run's signal at its next exchange.
function Workers.abort(job)
  job.extra.aborted = true
  local worker = workers[Workers.id_of(job.token) or '']
  if worker then worker.hasAborts = true end
end

-- The worker's two keys are left to the sweep, which deletes many with one command.
function Workers.leave(id)
  workers[id] = nil
  Receipts.expire('w:' .. id)
  Receipts.expire('r:' .. id)
end

function Workers.lapsed()
  local ids = {}
  for id, worker in pairs(workers) do
    if worker.leaseUntil <= Call.now then ids[#ids + 1] = id end
  end
  table.sort(ids)
  return ids
end

function Workers.count(flag)
  local flagged, all = 0, 0
  for _, worker in pairs(workers) do
    all = all + 1
    if worker[flag] then flagged = flagged + 1 end
  end
  return flagged, all
end

return Workers
