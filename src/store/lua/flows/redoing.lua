-- The steps that a new attempt or a replay does again, and their children, whose work must be done once.
--
-- `flow.redo` has the fans of such steps, each with the key of the child that failed it, if one did.
-- `flow.replaying` has the keys of those of their children that are being replayed by themselves.
local Children = require('jobs/children')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Fans = require('flows/fans')
local Flows = require('flows/flows')
local Text = require('base/text')

local Redoing = {}

function Redoing.note_fan(flow, number, failed_key)
  flow.redo = flow.redo or {}
  flow.redo['f' .. number] = failed_key or true
end

function Redoing.has_fan(flow, number)
  return flow.redo ~= nil and flow.redo['f' .. number] ~= nil
end

-- The step has begun again, so the children of the fans `numbers` are no longer waited for.
function Redoing.close_fans(flow, numbers)
  for _, number in ipairs(flow.redo and numbers or {}) do flow.redo['f' .. number] = nil end
  if flow.redo and not next(flow.redo) then flow.redo = nil end
end

-- `forget` is { id, also, fans }: the step whose failure ended the attempt, the steps that began after
-- that, and { fan, failed } for each of those that had children.
function Redoing.forget(id, flow, forget)
  Flows.record(id, flow, { id = forget.id, state = 'forgotten', also = forget.also }, '')
  for _, step in ipairs(flow.stream and forget.also or {}) do
    flow.stream.forgotten = flow.stream.forgotten or {}
    flow.stream.forgotten[step] = true
  end
  for _, fan in ipairs(forget.fans or {}) do Redoing.note_fan(flow, fan.fan, fan.failed) end
end

-- The job has ended, so its children are cancelled. A replay does its open steps again, and a sleep or
-- a wait keeps its deadline.
function Redoing.close_open_steps(id, flow)
  Flows.stop_listening(id, flow)
  for _, name in ipairs(Text.sorted_keys(flow.open)) do
    local step = flow.open[name]
    local fan = step.fan and Fans.get(flow, step.fan)
    if fan then
      Redoing.note_fan(flow, step.fan, fan.failed and Children.key(fan.prefix, id, step.fan, tonumber(fan.failed)))
      Fans.close(flow, step.fan)
    end
    if step.fan or step.kind == 'run' then
      local head = { id = name, kind = step.kind, state = 'cancelled', at = step.at, fan = step.fan, size = step.size }
      Flows.record(id, flow, head, '')
    end
  end
end

-- Takes in the end of a child, if it was replayed by itself. Returns whether it was the last such.
function Redoing.note_child(id, flow, child)
  if not flow.replaying or not flow.replaying[child.key] then return false end
  Fans.record_end(id, flow, child)
  flow.replaying[child.key] = nil
  if not next(flow.replaying) then flow.replaying = nil end
  return not flow.replaying
end

-- `child` takes the place of the one under `key`, which failed. It gets that one's saved steps, and
-- that one's letter goes, since replaying it would do the work twice.
function Redoing.take_over(child, key)
  local letter = DeadLetters.newest_of(key)
  if not letter or letter.extra.undoStep then return end
  local flow = letter.extra.flow and Flows.edit(letter.extra.flow)
  if flow and not flow.undoOf then child.flow, flow.key = letter.extra.flow, child.key end
  DeadLetters.remove(letter.id, Db.delete, child.flow)
end

return Redoing
