-- A wait for a message with one of the step's `names`, which times out at its `wakeAt`. With a `match`, it takes
-- publications too (see flows/publications).
local Call = require('base/call')
local Mailbox = require('flows/mailbox')

local Message = {}

local function find(wait)
  wait.is_unsure = wait.step.match and require('flows/publications').collect(wait.id, wait.flow, wait.step)
  return Mailbox.find(wait.id, wait.flow, wait.step)
end

function Message.begin(_, step, record, id)
  step.names, step.match = record.names, record.match
  if step.match then require('flows/listeners').add(id, record.id, step) end
end

function Message.bytes_to_read(wait, may_read)
  if wait.step.match and not may_read then return 1 end
  if wait.step.match then find(wait) end
  if not wait.flow.unread then return 0 end
  return may_read and Mailbox.size(wait.id) or 1
end

function Message.ended_at(wait)
  local message = find(wait)
  return message and message.at or not wait.is_unsure and wait.step.wakeAt <= Call.now and wait.step.wakeAt or nil
end

function Message.finish(wait, head)
  local message, position = Mailbox.find(wait.id, wait.flow, wait.step)
  if not message then return nil end
  head.message = message.name
  Mailbox.take(wait.id, wait.flow, position)
  return message.data
end

function Message.listen(wait, due)
  local flow = wait.flow
  flow.listening = flow.listening or {}
  for _, name in ipairs(wait.step.names) do flow.listening[name] = true end
  if wait.step.match and not wait.step.isListed then require('flows/listeners').add(wait.id, wait.name, wait.step) end
  return wait.is_unsure and Call.now or due
end

return Message
