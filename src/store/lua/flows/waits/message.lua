-- A wait for a message with one of the step's `names`, which times out at its `wakeAt`.
local Call = require('base/call')
local Mailbox = require('flows/mailbox')

local Message = {}

local function find(wait)
  return Mailbox.find(wait.id, wait.flow, wait.step.names, wait.step.wakeAt)
end

function Message.begin(_, step, record)
  step.names = record.names
end

function Message.bytes_to_read(wait, may_read)
  if not wait.flow.unread then return 0 end
  return may_read and Mailbox.size(wait.id) or 1
end

function Message.ended_at(wait)
  local message = find(wait)
  return message and message.at or wait.step.wakeAt <= Call.now and wait.step.wakeAt or nil
end

function Message.finish(wait, head)
  local message, position = find(wait)
  if not message then return nil end
  head.message = message.name
  Mailbox.take(wait.id, wait.flow, position)
  return message.data
end

function Message.listen(wait, due)
  local flow = wait.flow
  flow.listening = flow.listening or {}
  for _, name in ipairs(wait.step.names) do flow.listening[name] = true end
  return due
end

return Message
