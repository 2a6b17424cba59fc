-- What the end of a job means for other jobs. The code that ends it adds that to `Call.consequences`,
-- and transitions/family applies them before the call commits.
local Call = require('base/call')

local Consequences = {}

-- `consequence` is { kind, ... }, with a kind that transitions/family knows.
function Consequences.add(consequence)
  Call.consequences = Call.consequences or {}
  Call.consequences[#Call.consequences + 1] = consequence
end

-- The job has moved or ended, which may change its place in a line, or whose turn it is there.
function Consequences.reorder(job)
  Consequences.add({ kind = 'order', job = job })
end

-- The job has ended or been replaced, so its open steps are closed, and its unread messages logged.
function Consequences.close_flow(job)
  Consequences.add({ kind = 'close', flow = job.extra.flow, key = not job.extra.undoOf and job.key, task = job.task })
end

-- The job has no further use for its saved steps. They go, unless its dead letter has taken them.
function Consequences.end_flow(extra, remove)
  if not extra.flowLent then Consequences.add({ kind = 'dispose', flow = extra.flow, remove = remove }) end
  require('jobs/fields.generated').clear(extra, 'flow-end')
end

return Consequences
