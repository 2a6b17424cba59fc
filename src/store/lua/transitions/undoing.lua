-- Runs the undos of a job that has failed for good, or was cancelled or replaced (see flows/undos).
--
-- That is the work of an undo job, which has the task, the arguments and the flow of the job that it
-- undoes, and so retries, parks and is recovered as any job is. It waits until that job's run has stopped
-- and its descendants are cancelled and undone. Meanwhile the key of that job is held (`awaitsUndo`).
local Call = require('base/call')
local Children = require('jobs/children')
local Consequences = require('jobs/consequences')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Failures = require('transitions/failures')
local Fans = require('flows/fans')
local Flows = require('flows/flows')
local HeldKeys = require('jobs/held_keys')
local Ids = require('queue/ids')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Placing = require('transitions/placing')
local Record = require('jobs/record')
local Submit = require('transitions/submit')
local Text = require('base/text')
local Undos = require('flows/undos')

local Undoing = {}

-- No tree of jobs is this deep, unless a key only looks like a child's.
local MAX_DEPTH = 100

-- `job` is { task, args, priority, group, limitsVersion, tags }.
local function add_undo_job(id, flow, job)
  flow.undoJob = job.task .. '/undo/' .. id
  flow.key = flow.undoJob
  Submit.one({
    key = flow.undoJob, task = job.task, args = job.args, priority = job.priority, group = job.group,
    limitsVersion = job.limitsVersion, tags = job.tags,
    flow = id, undoOf = flow.undoOf, at = Indexes.NEVER, replace = true,
  })
end

-- Records the failure of the undos `ids` in one letter. `handler` is the task's `onFailure`.
local function fail(job, flow, ids, ending, handler)
  local letter = DeadLetters.keep(job, ending.args, ending.outcome, { key = flow.undoOf, undoStep = ids[#ids] })
  -- Where no letters are kept, it is as if this one had been purged.
  for _, id in ipairs(ids) do Undos.find(flow, id).letter = letter or 'none' end
  local failed = { key = flow.undoOf, task = job.task, id = letter or Ids.next(), extra = job.extra }
  Failures.report(failed, ending.args, ending.outcome, handler)
end

-- The undo job has saved `record`, the end of one undo.
function Undoing.note_step(job, flow, record)
  local undo = Undos.find(flow, record.id)
  if not undo then return end
  if record.state == 'completed' then
    undo.isDone = true
  else
    fail(job, flow, { record.id }, { args = Record.read(job, 'args'), outcome = record.value }, record.onFailure)
  end
end

-- Tells the job that was undone how that went, and frees its key.
local function conclude(id, key, status)
  local job = Jobs.get(key)
  if not job then return end
  if job.extra.undo and (job.extra.awaitsUndo == id or job.extra.flow == id) then
    Jobs.edit(job)
    job.extra.undo = status
  end
  if job.extra.awaitsUndo == id then Lifecycle.undo_ended(job) end
end

-- These take the consequences of their names. `flow` is nil if it has been lost.
local ON = {}

function ON.undo(it, flow)
  if not flow then return conclude(it.flow, it.job.key, 'failed') end
  flow.undoOf = it.job.key
  add_undo_job(it.flow, flow, it.job)
end

ON['undo-ended'] = function(it, flow)
  if not flow then return conclude(it.flow, it.of, 'failed') end
  local due = Undos.due(flow)
  flow.undoJob = nil
  -- A letter was replayed while the pass was under way.
  if due[1] and not it.outcome then return add_undo_job(it.flow, flow, it.job) end
  if due[1] then fail(it.record, flow, due, { args = it.job.args, outcome = it.outcome }, it.onFailure) end
  conclude(it.flow, flow.undoOf, Undos.status(flow))
end

function Undoing.apply(consequence, flow)
  ON[consequence.kind](consequence, flow)
end

-- Has the undos of a letter run again. Returns the outcome.
function Undoing.replay(letter, args)
  local id = letter.extra.flow
  local flow = Flows.edit(id)
  if not flow then return 'dropped' end
  for _, undo in ipairs(flow.undos) do
    if undo.letter == letter.id then
      undo.letter = nil
      Flows.record(id, flow, { id = undo.id, kind = 'run', state = 'cancelled', at = Call.now }, '')
    end
  end
  local job = { task = letter.task, args = args, priority = letter.priority, tags = letter.extra.tags }
  if not flow.undoJob then add_undo_job(id, flow, job) end
  return 'added'
end

-- While a flow has undos to run or children to cancel, each flow above it counts that in `heldBelow`.
-- Adds those whose count has changed to `touched`.
local function update_ancestors(flow, touched)
  local is_holding = (flow.undoJob or Fans.to_cancel(flow)) and true or nil
  if is_holding == flow.isHolding then return end
  flow.isHolding = is_holding
  for _ = 1, MAX_DEPTH do
    local id = Children.place_of(flow.undoOf or flow.key)
    flow = id and Flows.edit(id) or nil
    if not flow then return end
    local count = (flow.heldBelow or 0) + (is_holding and 1 or -1)
    flow.heldBelow, touched[id] = count > 0 and count or nil, touched[id] or Db.delete
  end
end

local function start_if_free(flow)
  local job = flow.undoJob and not flow.heldBelow and not Fans.to_cancel(flow) and Jobs.get(flow.undoJob)
  if not job or job.state ~= 'scheduled' or job.runAt < Indexes.NEVER or job.extra.parked then return end
  local undone = Jobs.get(flow.undoOf)
  if undone and undone.extra.oldRun and undone.extra.awaitsUndo == job.extra.flow then return end
  Placing.withdraw(job)
  Placing.set_time(job, Call.now)
  Placing.place(job)
end

-- Starts the undo jobs that no longer have to wait. `touched` has the ids of the flows that have changed.
function Undoing.advance(touched)
  for _, id in ipairs(Text.sorted_keys(touched)) do update_ancestors(Flows.edit(id) or {}, touched) end
  for _, id in ipairs(Text.sorted_keys(touched)) do start_if_free(Flows.read(id) or {}) end
end

-- For a repair: frees a key that is held for an undo job which has been lost.
function Undoing.mend(job)
  local id = job.extra.awaitsUndo
  local flow = Flows.edit(id)
  local undo_job = flow and flow.undoJob and Jobs.get(flow.undoJob)
  if undo_job and Jobs.is_live(undo_job) then return HeldKeys.add(job.key) end
  if flow then flow.undoJob = nil end
  Consequences.add({ kind = 'chore', flow = id })
  conclude(id, job.key, 'failed')
end

return Undoing
