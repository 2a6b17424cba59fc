-- Gives a job the arguments of a submission, with all that follows from them.
local Call = require('base/call')
local Record = require('jobs/record')

local Arguments = {}

-- A job's traits are what its task's options make of its arguments: its group, tags, line and costs.
-- `traits` has those that a client has worked out.
function Arguments.set_traits(job, traits)
  local extra = job.extra
  require('jobs/fields.generated').set_traits(traits, extra)
  -- An undo job takes no turn, and no message cancels it.
  if extra.undoOf then extra.order, extra.taskTags = nil, nil end
  if extra.taskTags or extra.tags then extra.since = extra.since or require('queue/ids').number_of(job.id) end
end

function Arguments.set(job, submission)
  local extra = job.extra
  Record.write(job, 'args', submission.args)
  job.rollOutUntil = submission.rollOut and Call.now + submission.rollOut * 1000
  job.has_new_arguments = true
  if next(extra) then require('jobs/fields.generated').clear(extra, 'arguments') end
  if submission.tags then extra.tags = submission.tags end
  if submission.limitsVersion or extra.tags then Arguments.set_traits(job, submission) end
end

-- The job keeps its id, so `edits` tells a verdict on these arguments from one on the earlier. If it
-- had yet to be screened, its tags are known only now.
function Arguments.change(job, submission)
  job.extra.edits = (job.extra.edits or 0) + 1
  job.may_have_been_cancelled = submission.taskTags and not job.extra.taskTags
  Arguments.set(job, submission)
end

return Arguments
