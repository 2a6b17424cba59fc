-- Adds a dead letter again as a new job. A parent and its child may be replayed in either order, and the
-- child's work is done once (see flows/redoing).
local Children = require('jobs/children')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Fans = require('flows/fans')
local Fields = require('jobs/fields.generated')
local Flows = require('flows/flows')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Placing = require('transitions/placing')
local Record = require('jobs/record')
local Redoing = require('flows/redoing')
local Submit = require('transitions/submit')

local Replaying = {}

local function job_of(flow, id)
  local job = Jobs.get(flow.key)
  return job and Jobs.is_live(job) and job.extra.flow == id and job or nil
end

-- Keeps a waiting parent from adding its children again while one of them is being replayed.
local function hold(job)
  Placing.withdraw(job)
  job.extra.parked, job.extra.deferred = true, 'children'
  Placing.set_time(job, Indexes.NEVER)
  Placing.place(job)
end

-- The parent starts afresh, with children of its own.
local function drop_children(flow)
  for key in pairs(flow.replaying or {}) do
    local child = Jobs.get(key)
    if child and Jobs.is_live(child) then Lifecycle.cancel(child, 'parent-ended') end
  end
  for _, key in pairs(flow.redo or {}) do
    local letter = key ~= true and DeadLetters.newest_of(key)
    if letter and not letter.extra.undoStep then DeadLetters.remove(letter.id, Db.delete) end
  end
end

-- Has the parent's flow count on the child again.
local function rejoin_parent(key, id, flow, fan_number)
  local fan = Fans.get(flow, fan_number)
  if Redoing.has_fan(flow, fan_number) then
    flow.replaying = flow.replaying or {}
    flow.replaying[key] = true
    local parent = job_of(flow, id)
    if parent and not flow.undoOf then hold(parent) end
  elseif fan and not fan.endedAt then
    fan.ended = fan.ended - 1
  end
end

-- Returns the outcome, and whether the job kept its saved steps.
function Replaying.add(letter, key, is_fresh)
  local extra, args = letter.extra, Record.read(letter, 'args')
  if extra.undoStep then return require('transitions/undoing').replay(letter, args), false end
  local flow = extra.flow and Flows.edit(extra.flow)
  if flow and flow.undoOf and require('flows/undos').are_unfinished(flow) then return 'duplicate' end

  local parent_id, fan_number = Children.place_of(key)
  local parent_flow = extra.parent and parent_id and Flows.edit(parent_id)
  -- A parent that is running is about to add the child itself.
  local parent = parent_flow and Redoing.has_fan(parent_flow, fan_number) and job_of(parent_flow, parent_id)
  if parent and parent.state == 'running' and not parent_flow.undoOf then return 'duplicate' end

  local keeps_steps = flow and not is_fresh and not flow.undoOf
  local submission = Fields.copy_replayed(extra, {
    key = key, task = letter.task, args = args, priority = letter.priority, replayed = true,
    flow = keeps_steps and extra.flow or nil, parent = extra.parent, goesFirst = extra.blocks and true,
  })
  -- No ancestor can wait for it any more, so it may take a turn in their lines.
  if not parent_flow then submission.above = nil end
  local outcome = Submit.one(submission)
  if outcome ~= 'added' then return outcome end
  if parent_flow then rejoin_parent(key, parent_id, parent_flow, fan_number) end
  if keeps_steps then flow.key = key elseif flow then drop_children(flow) end
  if keeps_steps and flow.replaying then hold(Jobs.get(key)) end
  return outcome, keeps_steps
end

return Replaying
