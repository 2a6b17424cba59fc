-- A flow is what a job with steps has saved: "flow:<id>", under the id of the job that began it.
--
--   key        the job that it belongs to now
--   born       when that job was first due, which makes its steps' ids unique
--   h, v, e    see flows/paged_lists
--   open       step -> { kind, at, wakeAt, fixed, ... }, for those that have begun and not ended
--   bytes      of all values, children's results included
--   seen       how many of the ended steps a pass has been given
--   fans, lastFan, prefix, doomed, eager   see flows/fans
--   stream                         see flows/streams
--   since, received                see flows/publications
--   unread, hasMailIds, listening  see flows/mailbox
--   redo, replaying                see flows/redoing
--   undos, undoOf, undoJob, isHolding, heldBelow   see flows/undos and transitions/undoing
--   stay, wakeAtOnce               see ops/wake
local Call = require('base/call')
local Db = require('base/db')
local Documents = require('base/documents')
local Jobs = require('jobs/jobs')
local Meta = require('queue/meta')
local PagedLists = require('flows/paged_lists')

local Flows = { MAX_BYTES = 8 * 1048576 }

-- A full database cannot note a chore, so a sweep or a clear discards no more jobs once their flows
-- have this many keys, and those flows go in the same call.
Flows.MAX_DISCARDED_KEYS = 2000

local discarded_keys = 0

function Flows.name(id)
  return 'flow:' .. id
end

function Flows.fetch(ids)
  local names = {}
  for i, id in ipairs(ids) do names[i] = Flows.name(id) end
  Documents.fetch(names)
end

function Flows.want(id)
  Db.want(Db.prefix .. Flows.name(id))
end

function Flows.read(id)
  local flow = Documents.read(Flows.name(id))
  if not flow.key then return nil end
  for _, step in pairs(Meta.data.setBacks and flow.open or {}) do
    local has_moved = not step.fixed and require('queue/set_backs').catch_up(step, { 'wakeAt' }) > 0
    if has_moved then Documents.edit(Flows.name(id)) end
  end
  return flow
end

-- Whether this call has room to discard the flow. If so, its keys are counted against that room.
function Flows.reserve_discard(id)
  if discarded_keys >= Flows.MAX_DISCARDED_KEYS then return false end
  local flow = Flows.read(id) or {}
  discarded_keys = discarded_keys + 2 + (flow.stream and require('flows/streams').count_keys(flow) or 0)
  for _, name in ipairs(PagedLists.NAMES) do discarded_keys = discarded_keys + (flow[name] and flow[name].pages or 0) end
  return true
end

-- The flow to change, or nil if there is none.
function Flows.edit(id)
  return Flows.read(id) and Documents.edit(Flows.name(id))
end

-- The job's flow to change, and its id. It is begun if the job has none, and is nil if it has been lost.
function Flows.of(job)
  if job.extra.flow then return Flows.edit(job.extra.flow), job.extra.flow end
  Jobs.edit(job)
  job.extra.flow = job.id
  local flow = Documents.begin(Flows.name(job.id))
  flow.key, flow.open, flow.bytes, flow.seen = job.key, {}, 0, 0
  return flow, job.id
end

-- No publication has to reach the flow's open waits, until a pass parks on them again.
function Flows.stop_listening(id, flow)
  for name, step in pairs(flow.since and flow.open or {}) do
    if step.isListed then require('flows/listeners').remove(id, name, step) end
  end
end

-- Ends the step `head.id`, and returns its head as text.
function Flows.record(id, flow, head, value)
  head.endedAt = Call.now
  local text, step = cjson.encode(head), flow.open[head.id]
  if step and step.isListed then require('flows/listeners').remove(id, head.id, step) end
  flow.open[head.id], flow.bytes = nil, flow.bytes + #value
  PagedLists.append(id, flow, 'h', text)
  PagedLists.append(id, flow, 'v', value)
  return text
end

-- What a pass needs of the flow, or with `for_status`, what a list of its steps does.
function Flows.describe(id, for_status)
  local flow = Flows.read(id)
  if not flow then return { id = id, lost = true } end
  if for_status then
    return { id = id, h = flow.h, open = flow.open, fans = flow.fans, unread = flow.unread, stream = flow.stream }
  end
  return {
    id = id, born = flow.born, h = flow.h, v = flow.v, e = flow.e, open = flow.open, fans = flow.fans,
    bytes = flow.bytes, seen = flow.seen, undos = flow.undos, stay = flow.stay, stream = flow.stream,
  }
end

return Flows
