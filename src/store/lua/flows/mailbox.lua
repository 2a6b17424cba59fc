-- A job's messages: "flow:<id>:mail" is { unread, ids, bytes }. `unread` has { name, data, at } in
-- order of arrival, with `match` for a publication, and `ids` those of the latest messages that came with one.
local Call = require('base/call')
local Documents = require('base/documents')
local Flows = require('flows/flows')
local Meta = require('queue/meta')

local Mailbox = {}

local MAX_UNREAD, MAX_BYTES = 1000, 1048576
-- A job that recurs gets messages without end, so only this many ids are remembered.
local MAX_IDS = 2000

function Mailbox.name(id)
  return Flows.name(id) .. ':mail'
end

function Mailbox.size(id)
  return Documents.read(Mailbox.name(id)).bytes or 0
end

-- Each id has its number among those that the job has had. Those of an earlier release have `true`.
local function remember(box, id)
  box.ids, box.idCount = box.ids or {}, (box.idCount or 0) + 1
  box.ids[id] = box.idCount
  for other, number in pairs(box.idCount > MAX_IDS and box.ids or {}) do
    if number == true or number <= box.idCount - MAX_IDS then box.ids[other] = nil end
  end
end

-- Adds a message, whatever room there is. A publication may have come before some that are there.
function Mailbox.insert(id, flow, message)
  local box = Documents.edit(Mailbox.name(id))
  local unread = box.unread or {}
  local position = #unread + 1
  while message.match and position > 1 and unread[position - 1].at > message.at do position = position - 1 end
  message.clock = Meta.last_set_back()
  table.insert(unread, position, message)
  box.unread, box.ids, box.bytes, flow.unread = unread, box.ids or {}, (box.bytes or 0) + #message.data, #unread
end

-- Returns 'sent', 'duplicate' or 'full'.
function Mailbox.put(id, flow, message)
  local box = Documents.edit(Mailbox.name(id))
  local unread, bytes = box.unread or {}, (box.bytes or 0) + #message.data
  if message.id and box.ids and box.ids[message.id] then return 'duplicate' end
  if #unread >= MAX_UNREAD or bytes > MAX_BYTES then return 'full' end
  if message.id then remember(box, message.id) end
  Mailbox.insert(id, flow, { name = message.name, data = message.data, at = Call.now })
  flow.hasMailIds = box.idCount and true
  return 'sent'
end

-- The mailbox lasts as long as the job, so it moves from the flow `id` to that of the job's next occurrence.
function Mailbox.carry(id, job)
  local earlier = Flows.read(id)
  if not earlier or not earlier.unread and not earlier.hasMailIds and not earlier.since then return end
  local flow, next_id = Flows.of(job)
  local box = Documents.begin(Mailbox.name(next_id))
  for field, value in pairs(Documents.read(Mailbox.name(id))) do box[field] = value end
  Documents.delete(Mailbox.name(id))
  flow.unread, flow.hasMailIds, flow.since = earlier.unread, earlier.hasMailIds, earlier.since
  for topic, last in pairs(earlier.received or {}) do
    flow.received = flow.received or {}
    flow.received[topic] = last[2] > Call.now and last or nil
  end
  Flows.edit(id).unread = nil
end

-- The first message that the wait `step` can take, and its position.
function Mailbox.find(id, flow, step)
  if not flow.unread then return nil end
  local wanted = {}
  for _, name in ipairs(step.names) do wanted[name] = true end
  for position, message in ipairs(Documents.read(Mailbox.name(id)).unread or {}) do
    if Meta.data.setBacks and require('queue/set_backs').catch_up(message, { 'at' }) > 0 then
      Documents.edit(Mailbox.name(id))
    end
    if message.at > step.wakeAt then return nil end
    if wanted[message.name] and (message.match or step.match) == step.match then return message, position end
  end
  return nil
end

function Mailbox.take(id, flow, position)
  local box, rest = Documents.edit(Mailbox.name(id)), {}
  for i, message in ipairs(box.unread) do
    if i == position then box.bytes = box.bytes - #message.data else rest[#rest + 1] = message end
  end
  box.unread, flow.unread = rest[1] and rest or nil, rest[1] and #rest or nil
end

return Mailbox
