-- Reads what is new in jobs' streams and, with `watch`, has what follows announced.
--   in   reads: { key, mark, count }; watch
--   out  streams: for the leading reads, { isGone } or { id, flow, hasEnded } with what flows/streams has found
local Call = require('base/call')
local Db = require('base/db')
local Flows = require('flows/flows')
local Jobs = require('jobs/jobs')
local Streams = require('flows/streams')

local MAX_BYTES = 500000
-- A reader renews this at each poll. Once it has passed, the job's worker writes less often.
local READ_FOR, RENEWED_WITHIN = 60000, 25000

-- Returns whether it has changed the job.
local function note_reader(job)
  local left = (job.extra.readUntil or 0) - Call.now
  if not Jobs.is_live(job) or job.extra.watched and left > RENEWED_WITHIN and left <= READ_FOR then return false end
  Jobs.edit(job)
  job.extra.watched, job.extra.readUntil, job.quietly = true, Call.now + READ_FOR, true
  return true
end

return function(input)
  local jobs, flows, streams, bytes, has_changed = {}, {}, {}, 0, false
  for i, read in ipairs(input.reads) do
    jobs[i] = Jobs.visible(read.key) or false
    flows[#flows + 1] = jobs[i] and jobs[i].extra.flow or nil
  end
  for _, id in ipairs(flows) do Db.want(Db.prefix .. Streams.name(id)) end
  Flows.fetch(flows)
  for i, read in ipairs(input.reads) do
    if bytes >= MAX_BYTES then break end
    local job = jobs[i]
    local stream = job and job.extra.flow and (Flows.read(job.extra.flow) or {}).stream
    local found = stream and Streams.read(stream.id, read.mark, read.count, MAX_BYTES - bytes) or { kept = 0 }
    if job then found.id, found.flow, found.hasEnded = job.id, job.extra.flow, not Jobs.is_live(job) or nil end
    if job and input.watch and note_reader(job) then has_changed = true end
    streams[i] = job and found or { isGone = true }
    bytes = bytes + #(found.text or '')
  end
  return { streams = streams }, not has_changed
end
