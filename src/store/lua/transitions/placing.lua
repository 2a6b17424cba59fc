-- Puts a live job in the index where it waits, and takes it out.
--
-- A job that is replaced or cancelled while it runs is marked `oldRun`. It stays out of every
-- index, and its key stays taken, until that run ends; so two runs of one key never overlap. One whose
-- key is held for undos (see transitions/undoing) stays out likewise.
local Call = require('base/call')
local Fields = require('jobs/fields.generated')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Meta = require('queue/meta')
local Strikes = require('queue/strikes')
local Waiting = require('lanes/waiting')

local Placing = {}

local function timer_index(job)
  return require('queue/indexes').open(job.extra.unplanned and 'unplanned' or 'timers')
end

local function following()
  return require('index/named').open(require('jobs/lines').FOLLOWING)
end

-- Gives a job that is in no index another due time. Unless that `is_fixed`, it ends an interval, and
-- moves with the clock (see queue/set_backs).
function Placing.set_time(job, time, is_fixed)
  local extra, clock = job.extra, Meta.last_set_back()
  job.runAt = time
  if is_fixed or extra.fixed then extra.fixed = is_fixed and true or nil end
  if clock then extra.clock = clock end
end

-- Puts a job that is in no index where it waits: for its next slot to be planned, for its time,
-- for a strike to end, for its turn in its line, or for a worker.
function Placing.place(job)
  local extra = job.extra
  Jobs.edit(job)
  -- Its traits may have gone out of date while it ran.
  local may_lack_traits = job.has_new_arguments or job.state == 'running' or Meta.data.unscreened
  job.state = (extra.unplanned or job.runAt > Call.now) and 'scheduled' or 'queued'
  if job.state == 'queued' and next(extra) then Fields.clear(extra, 'due') end
  if Meta.data.declared and may_lack_traits then require('jobs/unscreened').note(job) end
  local keeps_turn = extra.leads and (extra.order or extra.holds) == extra.holds
  if not keeps_turn and (extra.order or extra.stands or extra.holds) then require('jobs/consequences').reorder(job) end
  if Jobs.is_behind(job) then return end
  if job.state == 'scheduled' then
    Index.add(timer_index(job), job.runAt, Jobs.member(job))
  elseif extra.heldBy then
    Index.add(Strikes.held_index(extra.heldBy), Lanes.score(job), Jobs.member(job))
  elseif extra.order and not keeps_turn then
    -- transitions/ordering moves it on to its lane, in this call if its turn has come.
    extra.follows = true
    Index.add(following(), job.runAt, Jobs.member(job))
  else
    Waiting.push(job)
  end
end

-- Takes a live job out of its index or, if it is running, away from its run.
function Placing.withdraw(job)
  local extra = job.extra
  Jobs.edit(job)
  if job.state == 'running' or extra.oldRun then
    extra.oldRun = true
  elseif extra.awaitsUndo then
    return
  elseif job.state == 'scheduled' then
    Index.remove(timer_index(job), Jobs.member(job))
  elseif extra.heldBy then
    Index.remove(Strikes.held_index(extra.heldBy), Jobs.member(job))
  elseif extra.follows then
    Index.remove(following(), Jobs.member(job))
  else
    Waiting.pull(job)
  end
  Fields.clear(extra, 'withdrawal')
end

return Placing
