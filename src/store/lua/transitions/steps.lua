-- Saves what a pass has done, parks its job, and wakes it.
--
-- A save is { key, token, born, seen, records, children, ask }:
--   records   steps that ended, { id, kind, state, at, attempt, value } or { id, kind, at, job } for an
--             add; and steps that wait, { id, kind, at, after or wakeAt, names, total, size, prefix, ... }
--   children  { id, from, jobs }: the next part of a step's children
--   ask       the steps that the pass waits for
local Call = require('base/call')
local Clock = require('state/clock')
local Fans = require('flows/fans')
local Flows = require('flows/flows')
local Groups = require('lanes/groups')
local Indexes = require('state/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Lifecycle = require('transitions/lifecycle')
local Plain = require('transitions/plain')
local PlainRecord = require('jobs/plain_record')
local Record = require('jobs/record')
local Stats = require('state/stats')
local Submit = require('transitions/submit')
local Waits = require('flows/waits')

local Steps = {}

local function begin_waiting(flow, record)
  local step = {
    kind = record.kind, at = record.at, names = record.names, attempt = record.attempt, error = record.error,
    note = record.note, size = record.size, wakeAt = record.wakeAt or record.after and Call.now + record.after,
  }
  if record.total then step.fan = Fans.open(flow, record) end
  flow.open[record.id] = step
  return step
end

local function add_job(submission)
  Submit.fetch({ submission })
  local outcome, key = Submit.one(submission)
  return cjson.encode({ key = key or submission.key, outcome = outcome })
end

local function write_records(job, id, flow, records, reply)
  for _, record in ipairs(records) do
    if record.state or record.job then
      local added = record.job and add_job(record.job)
      local head = { id = record.id, kind = record.kind, state = record.state or 'completed', at = record.at }
      head.attempt, head.note = record.attempt, record.note
      reply.entries[#reply.entries + 1] = { head = Flows.record(id, flow, head, added or record.value), value = added }
      Stats.add(job.task, 'steps', 1)
      job.extra.crashes = nil
      if (record.attempt or 1) > 1 then Record.write(job, 'outcome', '') end
    else
      if record.error then
        Stats.add(job.task, 'stepsRetried', 1)
        Record.write(job, 'outcome', 'e' .. record.error)
      end
      reply.open[record.id] = begin_waiting(flow, record)
    end
  end
end

-- Gives each child of `part` its key, unless the fan is over or already has these.
local function name_children(id, flow, part, children)
  local number = (flow.open[part.id] or {}).fan
  local fan = number and Fans.get(flow, number)
  if not fan or fan.endedAt or fan.added ~= part.from then return end
  for _, child in ipairs(part.jobs) do
    child.key, child.parent = Fans.child_key(id, number, fan.prefix, fan.added), flow.key == fan.prefix and '.' or flow.key
    fan.added, children[#children + 1] = fan.added + 1, child
  end
end

local function add_children(children)
  local keys = {}
  for i, child in ipairs(children) do keys[i] = child.key end
  Jobs.fetch(keys)
  local position, is_fetched = 1, false
  while children[position] do
    local child = children[position]
    local after = PlainRecord.is_plain(child) and Plain.add(children, position) or position
    if after == position then
      if not is_fetched then Submit.fetch(children) end
      is_fetched = true
      -- Whatever has taken the key, the fan must get its child.
      child.replace = true
      Submit.one(child)
    end
    position = math.max(after, position + 1)
  end
end

local function holder_of(save)
  local job = Jobs.get(save.key)
  return job and job.state == 'running' and job.token == save.token and job or nil
end

local function apply(save, job, children)
  local flow, id = Flows.of(job)
  if not flow then return { key = save.key, lost = true } end
  local reply = { key = save.key, entries = {}, open = {} }
  Jobs.edit(job)
  job.extra.begun = true
  -- A later add must not give its arguments to steps that are saved.
  if job.extra.debounced then job.extra.debounced, job.extra.direct = nil, true end
  flow.born, flow.seen = flow.born or save.born, math.max(flow.seen, save.seen)
  -- What ended while a step ran came before that step's end.
  if save.ask then Waits.resolve(id, flow, save.ask, reply.entries) end
  local waited = #reply.entries
  write_records(job, id, flow, save.records or {}, reply)
  local before = #children
  for _, part in ipairs(save.children or {}) do name_children(id, flow, part, children) end
  for i = before + 1, #children do
    if i == before + 1 or children[i].task ~= children[i - 1].task then Lanes.note_child(children[i].task, job.task) end
  end
  local ended = #reply.entries
  if save.ask and next(reply.open) then Waits.resolve(id, flow, save.ask, reply.entries) end
  waited = waited + #reply.entries - ended
  if waited > 0 then
    Stats.add(job.task, 'steps', waited)
    reply.e = flow.e
  end
  if waited > 0 or #children > before then job.extra.crashes = nil end
  reply.bytes = flow.bytes
  return reply
end

-- Returns { key, entries, open, e, bytes } for each save that counted. One whose run no longer holds
-- its job does not.
function Steps.save(saves)
  local ids, replies, children = {}, {}, {}
  for _, save in ipairs(saves) do
    local job = holder_of(save)
    ids[#ids + 1] = job and job.extra.flow
    if save.ask then Clock.make_exact() end
  end
  Flows.fetch(ids)
  for _, save in ipairs(saves) do
    local job = holder_of(save)
    replies[#replies + 1] = job and apply(save, job, children)
  end
  if children[1] then add_children(children) end
  return replies
end

-- A retry moves the job's due time, from which the id of a step that was cut off unsaved was made.
function Steps.keep_ids(job, born)
  local flow = Flows.of(job)
  if flow then flow.born = flow.born or born end
end

-- `ending` is { reason, ask, seen, born, retry }, the last for a job that yields.
function Steps.park(job, ending)
  local extra, time = job.extra, Call.now
  local flow, id = Flows.of(job)
  if flow then
    flow.born, flow.seen = flow.born or ending.born, math.max(flow.seen, ending.seen)
    local due, fans = Waits.listen(id, flow, ending.ask or {})
    time = due
    flow.eager = fans <= Fans.MAX_EAGER or nil
  end
  if ending.retry then time = math.min(time or Indexes.NEVER, ending.retry.at or Call.now) end
  extra.resumed, extra.dueAt = extra.resumed or job.runAt, extra.dueAt or job.runAt
  extra.parked, extra.deferred, extra.regrouped = true, ending.reason, nil
  job.token, job.runAt = '', math.max(time or Indexes.NEVER, Call.now)
  Lifecycle.place(job)
end

-- Makes a parked job's sleeps and retries due. Returns whether it waits for anything that is now.
function Steps.hurry(job)
  local flow, is_due = Flows.edit(job.extra.flow), job.extra.deferred == 'step-too-long'
  for _, step in pairs(flow and flow.open or {}) do
    if step.kind == 'sleep' or step.kind == 'run' then
      step.wakeAt = math.min(step.wakeAt, Call.now)
      is_due = true
    end
  end
  return is_due or not flow
end

-- Brings each parked job of `wakings` ({ flow, id, at }) forward to its time.
function Steps.wake(wakings)
  local keys, jobs, times = {}, {}, {}
  for i, waking in ipairs(wakings) do keys[i] = waking.flow.key end
  Jobs.fetch(keys)
  for _, waking in ipairs(wakings) do
    local job = Jobs.get(waking.flow.key)
    if job and job.state == 'scheduled' and job.extra.parked and job.extra.flow == waking.id then
      if not times[job] then jobs[#jobs + 1] = job end
      times[job] = math.min(waking.at, times[job] or waking.at)
    end
  end
  Groups.fetch(jobs)
  for _, job in ipairs(jobs) do
    if times[job] < job.runAt then
      Lifecycle.withdraw(job)
      job.runAt = times[job]
      Lifecycle.place(job)
    end
  end
end

return Steps
