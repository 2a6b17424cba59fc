-- The jobs whose tags, line or unique key are not yet known, because the queue that added them lacks their
-- task. Those cannot wait for the claim, so the index "unscreened:<task>" has them, by due time, for the
-- next tick or worker. `meta.unscreened` has the names of the tasks that have any.
local Declarations = require('tasks/declarations')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local Meta = require('queue/meta')
local Named = require('index/named')
local Record = require('jobs/record')
local Text = require('base/text')

local Unscreened = {}

local MAX_JOBS, MAX_BYTES = 100, 1048576

local function name_of(task)
  return 'unscreened:' .. task
end

local function lacks_traits(job)
  return Declarations.screens(job.task) and not job.extra.undoOf
    and not Declarations.has(job.task, 'version', job.extra.limitsVersion or '')
end

-- Lists a waiting job if it has to be.
function Unscreened.note(job)
  if not lacks_traits(job) then return end
  Named.put(name_of(job.task), job.runAt, Jobs.member(job))
  Meta.data.unscreened = Meta.data.unscreened or {}
  Meta.data.unscreened[job.task] = true
end

local function remove(task, member)
  Named.remove(name_of(task), member)
  if Index.lowest(Named.open(name_of(task))) or not Meta.data.unscreened then return end
  Meta.data.unscreened[task] = nil
  if not next(Meta.data.unscreened) then Meta.data.unscreened = nil end
end

function Unscreened.remove(job)
  if (Meta.data.unscreened or {})[job.task] then remove(job.task, Jobs.member(job)) end
end

-- The next jobs of the task that have yet to be screened. One that has ended still needs its tags, for an
-- erasure to find it. Entries that refer to no such job are dropped.
local function next_of(task, count)
  local entries, jobs, current = Index.peek(Named.open(name_of(task)), count), {}, {}
  for _, job in ipairs(Jobs.of_entries(entries)) do
    if job.state ~= 'running' and not job.extra.erased and lacks_traits(job) then
      jobs[#jobs + 1], current[Jobs.member(job)] = job, true
    end
  end
  for _, entry in ipairs(entries) do
    if not current[entry.member] then remove(task, entry.member) end
  end
  if not entries[1] then remove(task, '') end
  return jobs, #entries
end

-- Some of the jobs that the caller can screen, and whether asking again may find more. `version_of(task)` is that
-- of the caller's code, or nil if it lacks the task.
function Unscreened.find(version_of)
  local found, looked_at, bytes = {}, 0, 0
  for _, task in ipairs(Text.sorted_keys(Meta.data.unscreened or {})) do
    local version = version_of(task)
    local may_look = not Declarations.screens(task) or version and Declarations.has(task, 'version', version)
    if looked_at < MAX_JOBS and may_look then
      local jobs, count = next_of(task, MAX_JOBS - looked_at)
      for _, job in ipairs(jobs) do
        if bytes < MAX_BYTES then found[#found + 1] = job end
        bytes = bytes + Record.size(job, 'args')
      end
      looked_at = looked_at + count
    end
  end
  return found, looked_at > 0
end

-- Whether a job that fell due by `time` may yet turn out to stand in a line of the scope `order`.
function Unscreened.may_precede(order, time)
  if Meta.data.rescreening then return true end
  for task in pairs(Meta.data.unscreened or {}) do
    local is_in_scope = Declarations.has(task, 'order', order)
    if is_in_scope and (Index.lowest(Named.open(name_of(task))) or math.huge) <= time then return true end
  end
  return false
end

-- Whether some job that has been added, or that a publication will start, may yet turn out to have a tag.
function Unscreened.may_exist()
  local data = Meta.data
  return data.unscreened or data.rescreening or data.publishing or not data.isDeployed and not data.declared
end

return Unscreened
