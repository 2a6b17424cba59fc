-- Records how runs ended: returns their slots, and has transitions/next_state move each job on.
local Call = require('base/call')
local Clock = require('queue/clock')
local Counts = require('tasks/counts')
local Db = require('base/db')
local Documents = require('base/documents')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local NextState = require('transitions/next_state')
local Parts = require('base/parts')
local Record = require('jobs/record')
local Runs = require('workers/runs')
local Text = require('base/text')
local Timings = require('tasks/timings')

local Endings = {}

local function want_for_failure(job, ending, run, failing)
  local is_final = ending.as == 'failed'
    or ending.as == 'lost' and run and require('transitions/losses').is_final(job, ending, run)
  if is_final then
    failing[#failing + 1] = job
    require('jobs/letter_keys').want(job.key, job.extra)
  end
  if job.extra.history then Db.want(Record.value_key(job.redis_key, 'history')) end
end

-- The job may go back to its group in any lane that this ending can lead to.
local function want_groups(job, ending)
  local Groups, values = require('lanes/groups'), ending.regroup or job.extra.group
  local usual, suspects, resumed = require('lanes/lanes').names_of(job.task)
  local resumes = ending.as ~= 'retry' and job.extra.resumed or ending.as == 'parked'
  local names = { Groups.name(resumes and resumed or usual, values) }
  if ending.as == 'lost' or job.extra.crashes then names[2] = Groups.name(suspects, values) end
  for _, name in ipairs(names) do Db.want(Db.prefix .. name) end
end

-- Loads the buckets that the runs hold, the groups that their jobs may go back to, and the
-- values that failures will need.
local function fetch(runs, endings)
  local keys, buckets, failing, parking = {}, {}, {}, {}
  for i = 1, #endings do
    local run = runs[endings[i].key]
    keys[i] = endings[i].key
    for _, name in ipairs(run and not Runs.is_plain(run) and run.holds or {}) do buckets[#buckets + 1] = name end
  end
  Jobs.fetch(keys)
  for i = 1, #endings do
    local ending = endings[i]
    local job = (ending.as ~= 'completed' or ending.next) and Jobs.get(ending.key)
    if job then
      -- A time is worked out from now.
      if ending.as ~= 'unstarted' then Clock.make_exact() end
      want_for_failure(job, ending, Runs.get(runs, ending.key), failing)
      if job.extra.flow and (ending.born or ending.next) then require('flows/flows').want(job.extra.flow) end
      if job.extra.group then want_groups(job, ending) end
      if job.extra.streams then
        require('flows/flows').want(job.extra.flow)
        Db.want(Db.prefix .. require('flows/streams').name(job.extra.flow))
      end
      if ending.ask then parking[#parking + 1] = job.extra.flow end
    end
  end
  Documents.fetch(buckets)
  if parking[1] then require('flows/waits').want(parking) end
  if failing[1] then Record.fetch(failing, { 'args' }) end
end

-- The job has been replaced or cancelled, so the run's ending changes nothing but the figures.
local function count_discarded(ending)
  if ending.as == 'completed' then Counts.ended(ending.task, 'succeeded', 1) end
  if ending.as == 'failed' or ending.as == 'retry' then Counts.ended(ending.task, 'failed', 1) end
end

-- Returns whether the ending counted.
local function apply_one(runs, ending, job, freed)
  local run = Runs.get(runs, ending.key)
  local is_held = run ~= nil and run.token == ending.token
  local is_holder = job ~= nil and job.token == ending.token
  local counts = is_holder and job.state == 'running'
  if is_held then
    runs[ending.key] = nil
    if run.holds then require('limits/limits').release(run, counts and ending.as == 'completed', freed) end
    local has_done_nothing = ending.as == 'unstarted' or ending.as == 'deferred' and not run.isForStep
    if run.spent and has_done_nothing then require('limits/limits').refund(run, freed) end
  end
  if ending.took and (counts or is_held) then Timings.observe(ending.task, 'duration', ending.took, 1) end
  if is_held and ending.as == 'unstarted' then Counts.add(ending.task, 'unstarted', 1) end
  if counts then
    if ending.progress then job.extra.progress = ending.progress end
    if job.extra.streams then require('transitions/streaming').note_ending(job, ending.as) end
    if ending.batchMax then job.extra.batchMax = ending.batchMax end
    NextState[ending.as](job, ending, run or { redeliveries = 0 })
  else
    if is_held then count_discarded(ending) end
    if is_holder and job.extra.oldRun then Lifecycle.old_run_ended(job) end
  end
  return counts
end

local function wake_waiters(freed)
  local names = {}
  for _, name in ipairs(Text.sorted_keys(freed)) do names[#names + 1] = Documents.read(name).waiters and name or nil end
  if names[1] then require('limits/waiters').wake(names) end
end

-- Applies `endings` ({ key, token, as, ... }) to a worker's `runs`. Returns the keys whose ending
-- did not count, because the token is stale or the job has been replaced or cancelled.
function Endings.apply(runs, endings)
  fetch(runs, endings)
  local discarded, freed, outer = {}, {}, Call.part
  for i = 1, #endings do
    local ending = endings[i]
    local job = Jobs.get(ending.key)
    local counts = Parts.enter('ending', ending.task or job and job.task) and apply_one(runs, ending, job, freed)
    if not counts then discarded[#discarded + 1] = ending.key end
  end
  if next(freed) and Parts.enter('waking') then wake_waiters(freed) end
  Parts.leave(outer)
  return discarded
end

return Endings
