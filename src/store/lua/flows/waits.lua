-- Ends the steps that wait: for a time, for a message or for children. Only those that a pass has
-- reached are looked at, so a wait that a deployment has removed takes no message.
local Call = require('base/call')
local Fans = require('flows/fans')
local Flows = require('flows/flows')
local Mailbox = require('flows/mailbox')
local Record = require('jobs/record')

local Waits = {}

-- The bytes of mail that one call reads for saves, and for jobs that park. A job whose mail it has no
-- room for parks, and is due at once.
local room = { resolve = 1048576, listen = 1048576 }

local function has_room(purpose, id, flow, asked)
  for _, name in ipairs(flow.unread and asked or {}) do
    if (flow.open[name] or {}).names then
      if room[purpose] <= 0 then return false end
      room[purpose] = room[purpose] - Mailbox.size(id)
      break
    end
  end
  return true
end

-- When the step came to its end, or nil if it has not.
local function end_of(id, flow, step)
  if step.fan then return (Fans.get(flow, step.fan) or {}).endedAt end
  local message = step.names and Mailbox.find(id, flow, step.names, step.wakeAt)
  return message and message.at or step.wakeAt <= Call.now and step.wakeAt or nil
end

local function head_and_value(id, flow, name, step)
  local head, value = { id = name, kind = step.kind, state = 'completed', at = step.at, note = step.note }, ''
  if step.fan then
    local fan = Fans.get(flow, step.fan)
    head.fan, head.size, head.failed = step.fan, step.size, fan.failed
    if fan.failed or fan.overflowed then head.state = 'failed' end
    if fan.overflowed then
      value = Record.error('StepLimitError', 'The results of its children take the job past 8 MB of saved values. '
        .. 'Have them store their results elsewhere and return a reference.')
    end
    Fans.close(flow, step.fan)
  elseif step.names then
    local message, position = Mailbox.find(id, flow, step.names, step.wakeAt)
    if message then
      head.message = message.name
      value = message.data
      Mailbox.take(id, flow, position)
    end
  end
  return head, value
end

-- Ends those of the steps `asked` that can, in the order of their times, and adds { head, value } for
-- each to `entries`. A step that waits for its retry is left to the pass.
function Waits.resolve(id, flow, asked, entries)
  if not has_room('resolve', id, flow, asked) then return end
  local over = {}
  for place, name in ipairs(asked) do
    local step = flow.open[name]
    local time = step and step.kind ~= 'run' and end_of(id, flow, step)
    if time then over[#over + 1] = { name = name, time = time, place = place } end
  end
  table.sort(over, function(a, b) return a.time < b.time or (a.time == b.time and a.place < b.place) end)
  for _, item in ipairs(over) do
    local step = flow.open[item.name]
    -- An earlier wait may have taken the message that this one found.
    if step and end_of(id, flow, step) then
      local head, value = head_and_value(id, flow, item.name, step)
      entries[#entries + 1] = { head = Flows.record(id, flow, head, value), value = value }
    end
  end
end

-- When a job that parks on the steps `asked` must next run, if time alone can tell. It notes on the
-- flow what else must wake the job.
function Waits.listen(id, flow, asked)
  local time, fans
  local is_busy = Fans.count_pending(flow) > Fans.MAX_EAGER
  flow.listening = nil
  if not has_room('listen', id, flow, asked) then return Call.now, 0 end
  for _, name in ipairs(asked) do
    local step = flow.open[name]
    local due = (not step or end_of(id, flow, step)) and Call.now or step.wakeAt
    -- A fan that succeeded during this pass gets no pass of its own either.
    local fan = due and is_busy and step and step.fan and Fans.get(flow, step.fan)
    if fan and not fan.failed and not fan.overflowed then due = Fans.late_wake(fan) end
    time = due and math.min(due, time or due) or time
    if step and step.fan then fans = (fans or 0) + 1 end
    for _, message in ipairs(step and step.names or {}) do
      flow.listening = flow.listening or {}
      flow.listening[message] = true
    end
  end
  return time, fans or 0
end

return Waits
