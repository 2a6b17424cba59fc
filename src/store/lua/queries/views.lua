-- What clients are told about jobs.
local Documents = require('base/documents')
local Meta = require('queue/meta')
local Record = require('jobs/record')
local Runs = require('workers/runs')
local Strikes = require('queue/strikes')

local Views = {}

-- Escaping can quadruple a value on the wire, and Upstash refuses a reply past 10 MB.
local MAX_BYTES = 1000000
-- What a job's steps are taken to add, since their size is not known before they are read.
local FLOW_BYTES = 10000

local function reason_of(job)
  local extra = job.extra
  if job.state ~= 'queued' and job.state ~= 'scheduled' then return extra.reason end
  if extra.oldRun or extra.awaitsUndo then return 'previous-run' end
  if job.state == 'scheduled' then return extra.deferred or job.attempt > 1 and 'retry' or nil end
  if extra.heldBy or Strikes.holds_task(job.task) then return 'strike' end
  if extra.follows then return require('jobs/lines').edit(extra.order).isEnding and 'previous-run' or 'order' end
  local Groups, Lanes = require('lanes/groups'), require('lanes/lanes')
  local name = Lanes.name_of(job)
  local lane = Lanes.header(name)
  return lane.unknown and 'unknown-task' or Meta.data.paused and 'paused' or lane.blockedBy
    or extra.group and Documents.read(Groups.name(name, extra.group)).blockedBy or lane.leftFor
end

-- The leading `records` whose `fields` fit in one reply (at least one), with those fields loaded.
function Views.fitting(records, fields)
  local fitting, bytes = {}, 0
  for i, record in ipairs(records) do
    for _, field in ipairs(fields) do bytes = bytes + Record.size(record, field) end
    if record.extra.flow then bytes = bytes + FLOW_BYTES end
    if i > 1 and bytes > MAX_BYTES then break end
    fitting[i] = record
  end
  Record.fetch(fitting, fields)
  return fitting
end

-- Describes as many of `jobs` as fit in a reply, with `fields` out of 'args', 'outcome' and 'history'.
-- With the last come its steps.
function Views.jobs(jobs, fields)
  local views, queued = {}, {}
  jobs = Views.fitting(jobs, fields)
  for _, job in ipairs(jobs) do
    if job.state == 'queued' then queued[#queued + 1] = job end
    if job.extra.follows then require('jobs/lines').want(job.extra.order) end
  end
  local flows, is_full = {}, fields[#fields] == 'history'
  for _, job in ipairs(is_full and jobs or {}) do flows[#flows + 1] = job.extra.flow end
  if flows[1] then require('flows/flows').fetch(flows) end
  if queued[1] then require('lanes/groups').fetch(queued) end
  for i, job in ipairs(jobs) do
    local view = {
      key = job.key, id = job.id, task = job.task, state = job.state, reason = reason_of(job),
      attempt = job.attempt, priority = job.priority, runAt = job.runAt,
      startedAt = job.startedAt, finishedAt = job.finishedAt, edits = job.extra.edits, undo = job.extra.undo,
      worker = job.startedAt and job.state ~= 'scheduled' and job.state ~= 'queued' and Runs.parse_token(job.token) or nil,
      progress = job.extra.progress, schedule = job.extra.schedule, scheduleFrom = job.extra.scheduleFrom,
      tags = job.extra.since and require('jobs/tags').joined(job.extra),
      parent = job.extra.parent and require('jobs/children').parent_key(job),
      flow = is_full and job.extra.flow and require('flows/flows').describe(job.extra.flow, true) or nil,
    }
    for _, field in ipairs(fields) do view[field] = Record.read(job, field) end
    views[i] = view
  end
  return views
end

return Views
