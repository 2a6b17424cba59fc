-- Deletes all that Redis holds of a job or a dead letter. `tally` counts what has gone: { jobs, letters, undos }.
local Call = require('base/call')
local Consequences = require('jobs/consequences')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Fields = require('jobs/fields.generated')
local Flows = require('flows/flows')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Record = require('jobs/record')

local Erasing = {}

local function drop_undos(id, tally)
  local flow = Flows.edit(id)
  if not flow or not flow.undos then return nil end
  for _, undo in ipairs(flow.undos) do tally.undos = tally.undos + (undo.isDone and 0 or 1) end
  flow.undos = {}
  return flow
end

-- The record stays, empty and unseen, for as long as its key is in use by a run.
local function empty(job)
  local extra = job.extra
  Jobs.edit(job)
  for _, field in ipairs({ 'args', 'outcome', 'history' }) do Record.write(job, field, '') end
  if extra.flow then Consequences.end_flow(extra) end
  Fields.clear(extra, 'arguments')
  extra.tags, extra.progress, job.expiresAt = nil, nil, Call.now
end

function Erasing.job(job, tally)
  local extra = job.extra
  if extra.erased then return end
  if not extra.undoOf then tally.jobs = tally.jobs + 1 end
  local is_live = Jobs.is_live(job)
  if is_live and (extra.undoable or extra.undoOf) then drop_undos(extra.flow, tally) end
  local undone = extra.awaitsUndo and drop_undos(extra.awaitsUndo, tally)
  extra.erased, extra.undoable, extra.schedule = true, nil, nil
  if is_live then
    Lifecycle.cancel(job, 'cancelled')
  elseif not Jobs.is_behind(job) then
    Index.remove(Indexes.open('finished'), Jobs.member(job))
    Jobs.remove(job, Db.delete)
  end
  if not job.removed then empty(job) end
  local undo_job = undone and undone.undoJob and Jobs.get(undone.undoJob)
  if undo_job then Erasing.job(undo_job, tally) end
end

function Erasing.letter(id, tally)
  local letter = DeadLetters.get(id)
  if letter and letter.extra.undoStep then drop_undos(letter.extra.flow, tally) end
  if DeadLetters.remove(id, Db.delete) then tally.letters = tally.letters + 1 end
end

return Erasing
