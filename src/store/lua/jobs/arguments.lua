-- Gives a job the arguments of a submission, with all that follows from them.
local Call = require('base/call')
local Record = require('jobs/record')

local Arguments = {}

function Arguments.set(job, submission)
  local extra = job.extra
  Record.write(job, 'args', submission.args)
  job.rollOutUntil = submission.rollOut and Call.now + submission.rollOut * 1000
  if next(extra) then require('jobs/fields.generated').clear(extra, 'arguments') end
  if submission.group then extra.group, extra.limitsVersion = submission.group, submission.limitsVersion end
end

-- The job keeps its id, so `edits` tells a verdict on these arguments from one on the earlier.
function Arguments.change(job, submission)
  job.extra.edits = (job.extra.edits or 0) + 1
  Arguments.set(job, submission)
end

return Arguments
