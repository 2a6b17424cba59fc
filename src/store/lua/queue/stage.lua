-- Keeps a preview deployment's code away from production's jobs, when the two share a queue.
local Call = require('base/call')
local Meta = require('queue/meta')
local refuse = require('base/refuse')

local Stage = {}

-- The slowest cron that a platform offers fires once a day, and may miss.
local MEMORY = 3 * 86400000

-- Whether the caller is a preview, and production has run this queue lately. `last` is when.
function Stage.is_intruder(last)
  return Call.stage == 'preview' and Call.now < (last or Meta.data.productionAt or -MEMORY) + MEMORY
end

-- For a call that would run jobs. A worker that is under way may finish, and claims no more.
function Stage.enter()
  if Call.stage == 'production' then Meta.data.productionAt = Call.now end
  if Stage.is_intruder() then refuse('preview', 'running') end
end

return Stage
