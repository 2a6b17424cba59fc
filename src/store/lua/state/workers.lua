-- Worker invocations and their leases. One lease covers all of a worker's runs, so a heartbeat
-- changes one number however many jobs it holds.
local Call = require('base/call')
local Documents = require('state/documents')
local Meta = require('state/meta')
local Receipts = require('state/receipts')
local Singletons = require('state/singletons')
local Text = require('base/text')

local workers = Singletons.edit('workers')

local Workers = { all = workers }

-- Job key -> run, which is { token, redeliveries, holds, spent, at, onFailure }. The run of a job without
-- limits is only text: "token redeliveries".
function Workers.runs(id)
  local document = Documents.edit('w:' .. id)
  document.runs = document.runs or {}
  return document.runs
end

function Workers.run_of(runs, key)
  local run = runs[key]
  if type(run) ~= 'string' then return run end
  local token, redeliveries = string.match(run, '^(%S+) (%d+)')
  return { token = token, redeliveries = tonumber(redeliveries) }
end

function Workers.fetch(ids)
  local names = {}
  for i, id in ipairs(ids) do names[i] = 'w:' .. id end
  Documents.fetch(names)
end

-- Has the worker that holds `job` learn at its next exchange that the job is no longer its own.
-- With `abort`, it then fires the run's signal.
function Workers.disown(job, abort)
  job.extra.aborted = job.extra.aborted or abort
  local worker = workers[Text.worker_of(job.token) or '']
  if worker then worker.hasAborts = true end
end

function Workers.count(flag)
  local flagged, all = 0, 0
  for _, worker in pairs(workers) do
    all = all + 1
    if worker[flag] then flagged = flagged + 1 end
  end
  return flagged, all
end

-- An add decides on a kick by the count in `meta`, and need not read the workers.
local function set(id, worker)
  workers[id] = worker
  local kicked = Workers.count('kicked')
  Meta.data.kicked = kicked > 0 and kicked or nil
end
Workers.join = set

-- The worker's two keys are left to the sweep, which deletes many with one command.
function Workers.leave(id)
  set(id, nil)
  Receipts.expire('w:' .. id .. ' r:' .. id)
end

function Workers.lapsed()
  local ids = {}
  for id, worker in pairs(workers) do
    if worker.leaseUntil <= Call.now then ids[#ids + 1] = id end
  end
  table.sort(ids)
  return ids
end

return Workers
