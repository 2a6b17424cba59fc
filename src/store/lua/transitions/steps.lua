-- Saves what a pass has done.
--
-- A save is { key, token, born, seen, records, children, marks, costs, limits, ask }:
--   records   steps that ended, { id, kind, state, at, attempt, value } or { id, kind, at, job } for an
--             add; and steps that wait, { id, kind, at, after or wakeAt, names, total, size, prefix, ... }.
--             `failure` is a line for the history, and `skipped` the error of a message that a wait passes over
--   children  { id, from, jobs }: the next part of a step's children
--   marks     the ids of the undos of steps that are about to begin
--   costs     { id, cost } for the steps that are about to begin, and must pay the task's `limits` first
--   ask       the steps that the pass waits for
local Children = require('jobs/children')
local Clock = require('queue/clock')
local Counts = require('tasks/counts')
local Db = require('base/db')
local Fans = require('flows/fans')
local Fields = require('jobs/fields.generated')
local Flows = require('flows/flows')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Meta = require('queue/meta')
local Parts = require('base/parts')
local Record = require('jobs/record')
local Waits = require('flows/waits')

local Steps = {}

local function add_job(submission)
  local Submit = require('transitions/submit')
  Submit.fetch({ submission })
  local outcome, key = Submit.one(submission)
  return cjson.encode({ key = key or submission.key, outcome = outcome })
end

local function write_records(job, id, flow, records, reply)
  for _, record in ipairs(records) do
    if record.failure then require('jobs/history').add(job, record.failure) end
    if record.redoes then require('flows/redoing').close_fans(flow, record.redoes) end
    if record.skipped then
      local head = { id = record.id, kind = record.kind, state = 'cancelled', at = record.at, error = record.skipped }
      reply.entries[#reply.entries + 1] = { head = Flows.record(id, flow, head, '') }
    end
    if record.state or record.job then
      local added = record.job and add_job(record.job)
      local head = { id = record.id, kind = record.kind, state = record.state or 'completed', at = record.at }
      head.attempt, head.note = record.attempt, record.note
      reply.entries[#reply.entries + 1] = { head = Flows.record(id, flow, head, added or record.value), value = added }
      if job.extra.undoOf then require('transitions/undoing').note_step(job, flow, record) end
      Counts.add(job.task, 'steps', 1)
      Fields.clear(job.extra, 'step')
      if (record.attempt or 1) > 1 then Record.write(job, 'outcome', '') end
    else
      if record.error then
        Counts.add(job.task, 'stepsRetried', 1)
        Record.write(job, 'outcome', 'e' .. record.error)
      end
      if record.match then flow.since = flow.since or job.extra.since or require('queue/ids').number_of(id) end
      reply.open[record.id] = Waits.begin(id, flow, record)
    end
  end
end

-- Gives each child of `part` its key, unless the fan is over or already has these.
local function name_children(job, id, flow, part, children)
  local number = (flow.open[part.id] or {}).fan
  local fan = number and Fans.get(flow, number)
  if not fan or fan.endedAt or fan.added ~= part.from then return end
  local above = job.extra.leads and (job.extra.above or '\n') .. job.extra.holds .. '\n' or job.extra.above
  for _, child in ipairs(part.jobs) do
    child.above = above
    child.key = Children.key(fan.prefix, id, number, fan.added)
    child.parent = flow.key == fan.prefix and Children.KEY_PREFIX or flow.key
    if child.takesOver then require('flows/redoing').take_over(child, child.takesOver) end
    child.takesOver = nil
    fan.added, children[#children + 1] = fan.added + 1, child
  end
end

local function add_children(children)
  local keys = {}
  for i, child in ipairs(children) do keys[i] = child.key end
  Jobs.fetch(keys)
  require('transitions/adding')(children, function(Submit, child)
    -- Whatever has taken the key, the fan must get its child.
    child.replace = true
    Submit.one(child)
  end)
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
  for _, undo in ipairs(save.marks or {}) do
    require('flows/undos').mark(flow, undo)
    job.extra.undoable = true
  end
  if job.extra.streams then require('transitions/streaming').note_save(job, id, flow, save.records or {}) end
  write_records(job, id, flow, save.records or {}, reply)
  for i, ask in ipairs(save.costs or {}) do
    reply.costs = reply.costs or {}
    reply.costs[i] = require('limits/costs').take(save.limits, job.extra.group, ask)
  end
  local before = #children
  for _, part in ipairs(save.children or {}) do name_children(job, id, flow, part, children) end
  for i = before + 1, #children do
    if i == before + 1 or children[i].task ~= children[i - 1].task then Lanes.note_child(children[i].task, job.task) end
  end
  local ended = #reply.entries
  if save.ask and next(reply.open) then Waits.resolve(id, flow, save.ask, reply.entries) end
  waited = waited + #reply.entries - ended
  if waited > 0 then
    Counts.add(job.task, 'steps', waited)
    reply.e = flow.e
  end
  if waited > 0 or #children > before then Fields.clear(job.extra, 'step') end
  reply.bytes = flow.bytes
  return reply
end

-- Returns { key, entries, open, e, bytes, costs } for each save that counted. One whose run no longer holds
-- its job does not.
function Steps.save(saves)
  local ids, replies, children = {}, {}, {}
  for _, save in ipairs(saves) do
    -- A job that a cancellation has yet to reach must not add children that would escape it.
    if Meta.data.cancelAt and holder_of(save) then require('transitions/cancelling').catch(holder_of(save)) end
    local job = holder_of(save)
    ids[#ids + 1] = job and job.extra.flow
    if save.ask then Clock.make_exact() end
    if job and job.extra.streams then Db.want(Db.prefix .. require('flows/streams').name(job.extra.flow)) end
    if job and save.costs then require('limits/costs').want(save.limits, job.extra.group) end
    for _, record in ipairs(job and save.records or {}) do
      if record.match then require('flows/publications').want(job.extra.flow or job.id, record) end
    end
  end
  Flows.fetch(ids)
  Waits.want(ids)
  for _, save in ipairs(saves) do
    local job = holder_of(save)
    replies[#replies + 1] = job and Parts.enter('steps', job.task) and apply(save, job, children) or nil
  end
  if children[1] then add_children(children) end
  Parts.leave()
  return replies
end

return Steps
