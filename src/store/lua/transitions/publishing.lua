-- Gives a publication (see flows/publications) its effects, a stretch in each call.
--
-- Its jobs are started in the order of publication. One that has yet to start all of its own has `started`,
-- the name of the last task that it has done, and is in the index "publishing"; `meta.publishing` says that
-- there are any. One that has yet to wake all of its waits has a `position` among them, and a timer.
local Call = require('base/call')
local Cancelling = require('transitions/cancelling')
local Db = require('base/db')
local Declarations = require('tasks/declarations')
local Flows = require('flows/flows')
local Ids = require('queue/ids')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Listeners = require('flows/listeners')
local Mailbox = require('flows/mailbox')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Named = require('index/named')
local Paging = require('index/paging')
local Publications = require('flows/publications')
local Tags = require('jobs/tags')
local Tasks = require('tasks/tasks')

local Publishing = {}

local PENDING, MAX_BYTES = 'publishing', 2097152

local function most_for(id, allowance)
  return math.max(math.min(allowance, math.floor(MAX_BYTES / (#(Publications.data(id) or '') + 1))), 1)
end

-- `known` has, for the tasks that the publisher has, what it would have added. Returns how many it has started.
local function start_jobs(id, publication, allowance, known)
  local submissions, keys, most, data = {}, {}, most_for(id, allowance), Publications.data(id)
  local is_over = true
  for _, task in ipairs(data and Declarations.listeners(publication.name) or {}) do
    if task > publication.started and #keys == most then is_over = false end
    if task > publication.started and is_over then
      local submission = known[task] or {}
      submission.key, submission.task, submission.args, submission.since = task .. '/' .. id, task, data, Ids.number_of(id)
      submissions[#keys + 1], keys[#keys + 1] = submission, submission.key
      Tasks.want(task)
    end
  end
  Jobs.fetch(keys)
  if keys[1] then require('transitions/submit').fetch(submissions) end
  for _, submission in ipairs(submissions) do require('transitions/submit').one(submission) end
  publication.started = not is_over and submissions[most].task or nil
  return #keys
end

-- Wakes the next of the waits that were there when it was published. Later ones look for themselves.
function Publishing.wake(id, allowance)
  local publication = Publications.edit(id)
  if not publication.match then return end
  local name, most = Listeners.PREFIX .. Listeners.topic(publication.name, publication.match), most_for(id, allowance)
  local entries, ids, wakings = {}, {}, {}
  for _, entry in ipairs(Paging.after(Named.open(name), Paging.from_position(publication.position), most)) do
    if entry.score < Ids.number_of(id) then entries[#entries + 1], ids[#ids + 1] = entry, (Members.parse(entry.member)) end
  end
  for _, flow_id in ipairs(ids) do Db.want(Db.prefix .. Mailbox.name(flow_id)) end
  Flows.fetch(ids)
  for i, entry in ipairs(entries) do
    local flow = Flows.edit(ids[i])
    local step = flow and flow.open[select(2, Members.parse(entry.member))]
    if step and step.match then Publications.collect(ids[i], flow, step) else Named.remove(name, entry.member) end
    if step and (flow.listening or {})[publication.name] then
      wakings[#wakings + 1] = { id = ids[i], flow = flow, at = Call.now }
    end
  end
  if wakings[1] then require('transitions/parking').wake(wakings) end
  publication.position = entries[most] and Paging.to_position(entries[most])
  if publication.position then Index.add(Indexes.open('timers'), Call.now, id .. Members.PUBLICATION) end
end

-- Leaves it to upkeep to start the publication's jobs.
function Publishing.put_off(id)
  Named.put(PENDING, Ids.number_of(id), id)
  Meta.data.publishing = true
end

-- Returns whether work is left that upkeep could do now.
function Publishing.begin(id, allowance, known)
  local publication = Publications.edit(id)
  local target = { tag = Tags.for_cancel_on(publication.name, publication.match or '') }
  local is_cancelling = Cancelling.advance(target, Cancelling.begin(target, Ids.number_of(id)), allowance).again
  Publishing.wake(id, allowance)
  publication.started = ''
  Declarations.check_for_loss()
  if Meta.data.isDeployed and not Meta.data.publishing then start_jobs(id, publication, allowance, known) end
  if publication.started then Publishing.put_off(id) end
  return is_cancelling or publication.position or Meta.data.isDeployed and Meta.data.publishing
end

-- For upkeep: starts the jobs of the publications that have had to wait, and returns the allowance that it has used.
function Publishing.run(allowance)
  local index, used = Named.open(PENDING), 0
  local entries = Index.peek(index, 10)
  for _, entry in ipairs(entries) do Db.want(Db.prefix .. Publications.PREFIX .. entry.member) end
  for _, entry in ipairs(entries) do
    local publication = Publications.edit(entry.member)
    if used * 2 >= allowance then break end
    if publication.started then
      local count = start_jobs(entry.member, publication, math.ceil(allowance / 4), {})
      used = used + 1 + count * (2 + math.floor(#(Publications.data(entry.member) or '') / 10000))
    end
    if publication.started then break end
    Index.remove(index, entry.member)
  end
  Meta.data.publishing = Index.lowest(index) and true
  return math.min(math.max(used, 1), allowance)
end

return Publishing
