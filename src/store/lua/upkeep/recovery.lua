-- Takes the runs of workers whose leases have lapsed. A worker with more runs than one call may take
-- is shut out at once, and emptied over several calls.
local Call = require('base/call')
local Db = require('base/db')
local Endings = require('transitions/endings')
local Losses = require('transitions/losses')
local Receipts = require('queue/receipts')
local Runs = require('workers/runs')
local Workers = require('workers/workers')

-- A lost run is about twice the work of a timer.
return function(allowance, report)
  local most, lapsed, expected = math.ceil(allowance / 2), {}, 0
  for _, id in ipairs(Workers.lapsed()) do
    if expected >= most then break end
    lapsed[#lapsed + 1] = id
    expected = expected + 1 + (Workers.all()[id].running or 0)
    Db.want(Receipts.key(id))
  end
  Runs.fetch(lapsed)
  for _, id in ipairs(lapsed) do
    local worker, runs = Workers.all()[id], Runs.of(id)
    -- See failure.lua.
    if worker.sequence and not Db.get(Receipts.key(id)) then worker.wasRefused = true end
    local endings = Losses.endings_of(worker, runs, most - report.recovered)
    if endings[1] then Endings.apply(runs, endings) end
    for _, ending in ipairs(endings) do report.recovered = report.recovered + (runs[ending.key] and 0 or 1) end
    Receipts.seal(id, { lapsed = true, now = Call.now })
    if not next(runs) then Workers.leave(id) end
  end
  return (#lapsed + report.recovered) * 2
end
