-- The steps of a flow that have an undo. `flow.undos` lists them in the order in which they began, each
-- { id, isDone, letter }: the id of the undo's own step, and that of its dead letter if it has failed.
--
-- Once the job has ended badly, `flow.undoOf` is its key, and `flow.undoJob` that of the job which runs
-- the undos, for as long as there is one. See transitions/undoing.
local DeadLetters = require('jobs/dead_letters')
local Format = require('queue/format')

local Undos = {}

function Undos.find(flow, id)
  for _, undo in ipairs(flow.undos or {}) do
    if undo.id == id then return undo end
  end
  return nil
end

-- The step is about to begin. An earlier release would not undo it, so it must keep off the queue.
function Undos.mark(flow, id)
  if Undos.find(flow, id) then return end
  flow.undos = flow.undos or {}
  table.insert(flow.undos, { id = id })
  Format.raise()
end

-- The ids of those that have yet to run.
function Undos.due(flow)
  local ids = {}
  for _, undo in ipairs(flow.undos or {}) do ids[#ids + 1] = not undo.isDone and not undo.letter and undo.id or nil end
  return ids
end

-- For a flow whose undos have all been tried.
function Undos.status(flow)
  for _, undo in ipairs(flow.undos) do
    if not undo.isDone then return 'failed' end
  end
  return 'done'
end

-- Whether one of them is still to run, or waits as a dead letter.
function Undos.are_unfinished(flow)
  if flow.undoJob then return true end
  local letters = {}
  for _, undo in ipairs(flow.undos or {}) do letters[#letters + 1] = undo.letter end
  DeadLetters.fetch(letters)
  for _, id in ipairs(letters) do
    if DeadLetters.get(id) then return true end
  end
  return false
end

return Undos
