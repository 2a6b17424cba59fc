-- Keeps a job's stream (see flows/streams) in step with its attempts, and tells its readers.
local Call = require('base/call')
local Db = require('base/db')
local Flows = require('flows/flows')
local Jobs = require('jobs/jobs')
local Parts = require('base/parts')
local Streams = require('flows/streams')

local Streaming = {}

local function is_read(job)
  return (job.extra.readUntil or 0) > Call.now
end

local function tell_readers(job)
  if not is_read(job) then return end
  Call.streamed = Call.streamed or {}
  table.insert(Call.streamed, job.key)
end

-- Each of `writes` is { key, token, segments }. Returns whether any of their jobs has a reader.
function Streaming.write(writes)
  local has_reader = false
  for _, write in ipairs(writes) do
    local job = Jobs.get(write.key)
    if job and job.state == 'running' and job.token == write.token and Parts.enter('streams', job.task) then
      local flow, id = Flows.of(job)
      -- A page that watches the job begins to read when it sees that there is a stream.
      has_reader = has_reader or job.extra.watched and not job.extra.streams or false
      if not job.extra.streams then Jobs.edit(job) end
      job.extra.streams = true
      if flow then Streams.write(id, flow, write.token, write.segments) end
      tell_readers(job)
      has_reader = has_reader or is_read(job)
    end
  end
  Parts.leave()
  return has_reader
end

-- A job whose flow `id` has a stream starts. Each occurrence begins a new one.
function Streaming.note_start(job, id)
  local stream = Flows.read(id).stream
  if job.extra.undoOf or stream.id == id and not stream.forgotten then return end
  if stream.id == id then Streams.forget(id, Flows.edit(id)) else Streams.delete(Flows.edit(id), Db.delete) end
  tell_readers(job)
end

-- A pass has saved `records`. A later one is silent up to here, so what the job wrote outside its steps stays.
function Streaming.note_save(job, id, flow, records)
  local saved, failed = { [Streams.OWN] = true }, {}
  for _, record in ipairs(records) do
    if record.state == 'completed' then saved[record.id] = true else failed[record.id] = true end
  end
  Streams.close(id, flow, saved, false)
  if Streams.close(id, flow, failed, true) then tell_readers(job) end
end

-- A run that has written has ended `as` that.
function Streaming.note_ending(job, as)
  local has_failed, id = as ~= 'completed' and as ~= 'parked', job.extra.flow
  job.extra.streams = nil
  if id and Streams.close(id, Flows.edit(id), nil, has_failed) then tell_readers(job) end
end

-- Readers may still be at the last occurrence's stream. So that passes from the flow `id` to the next
-- occurrence's, until it starts.
function Streaming.carry(id, job)
  local earlier = Flows.edit(id)
  Flows.of(job).stream, earlier.stream = earlier.stream, nil
end

return Streaming
