-- What becomes of a job whose run is lost with its worker.
--
-- Most losses are nobody's fault, so after its first a job goes back to its place among the others.
-- After a second it is a suspect, and its last delivery is a suspect's too. claiming/suspects keeps
-- those apart, so that only the job which causes the crashes runs out of redeliveries.
local Counts = require('tasks/counts')
local Failures = require('transitions/failures')
local Jobs = require('jobs/jobs')
local Lifecycle = require('transitions/lifecycle')
local Notes = require('base/notes')
local Placing = require('transitions/placing')
local Record = require('jobs/record')
local Runs = require('workers/runs')
local Text = require('base/text')

local Losses = {}

local function seconds(milliseconds)
  return Text.format(math.floor(milliseconds / 1000 + 0.5)) .. ' s'
end

-- The error of a job that lost its lease because the thread did nothing else for `milliseconds`.
function Losses.blocked_error(milliseconds)
  return Record.error('LeaseLostError', 'The thread was blocked for about ' .. seconds(milliseconds) .. ' while this job '
    .. 'ran, so the worker could not renew its lease. Raise `lease`, or have the code await between shorter pieces of work.')
end

local function error_of(job, ending, deliveries)
  if job.extra.blockedFor then return Losses.blocked_error(job.extra.blockedFor) end
  if ending.storeFailed then
    return Record.error('LeaseLostError', 'Redis refused or lost the record of this run, which may have finished. The task '
      .. 'has `redeliveries: 0`, so it was not run again.')
  end
  return Record.error('LeaseLostError', 'The worker stopped before the job ended, on delivery ' .. Text.digits[deliveries]
    .. '. Look for a crash, a CPU, memory or time limit, or code that blocks the thread for longer than `lease`.')
end

-- Whether the job has no delivery left. A task without redeliveries runs at most once, whatever the cause.
function Losses.is_final(job, ending, run)
  local is_excused = ending.storeFailed or ending.mayBeUnstarted
  return run.redeliveries == 0 or not is_excused and (Jobs.losses_of(job) or 0) >= run.redeliveries
end

-- `ending` has `storeFailed` if Redis refused or lost the worker's write, and `mayBeUnstarted` if the
-- job was claimed ahead and is not known to have begun. Neither uses a redelivery.
function Losses.apply(job, ending, run)
  local extra, used = job.extra, Jobs.losses_of(job) or 0
  if Losses.is_final(job, ending, run) then
    extra.reason = 'crashed'
    Notes.add({ kind = 'crashed', key = job.key, task = job.task })
    Failures.record_final(job, { outcome = error_of(job, ending, used + 1) }, run.onFailure)
    return Lifecycle.conclude(job, 'failed')
  end
  if not ending.storeFailed and not ending.mayBeUnstarted then used = used + 1 end
  if extra.crashes or used > 1 or used == run.redeliveries then extra.crashes = used else extra.losses = used end
  Counts.add(job.task, 'redelivered', 1)
  Notes.count({ kind = 'redelivered', task = job.task })
  Placing.place(job)
end

-- The endings for up to `most` of the runs of a worker that has gone.
function Losses.endings_of(worker, runs, most)
  local keys, endings = Text.sorted_keys(runs), {}
  for i = 1, math.min(#keys, most) do
    local run = Runs.get(runs, keys[i])
    local _, sequence = Runs.parse_token(run.token)
    local may_be_unstarted = run.isAhead and sequence >= (worker.unstartedFrom or worker.sequence or 0)
    endings[i] = {
      key = keys[i], token = run.token, as = 'lost', storeFailed = worker.wasRefused, mayBeUnstarted = may_be_unstarted,
    }
  end
  return endings
end

return Losses
