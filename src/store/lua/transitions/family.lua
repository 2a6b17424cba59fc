-- Applies jobs/consequences, so that a child's end reaches its parent in the same commit, and a parent's
-- its descendants. What one call has no room for stays among the timers, as a chore: "flow&".
local Call = require('base/call')
local Children = require('jobs/children')
local Db = require('base/db')
local Documents = require('base/documents')
local Fans = require('flows/fans')
local Flows = require('flows/flows')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Mailbox = require('flows/mailbox')
local Members = require('jobs/members')
local PagedLists = require('flows/paged_lists')
local Parking = require('transitions/parking')
local Text = require('base/text')

local Family = {}

local PAGES_FOR_A_RECORD = 8

local allowance = 250
-- The last flow that a caller takes on may be of the largest size.
local discardable = Flows.MAX_DISCARDED_KEYS * 3

-- A parent of many fans is woken by the last of them, and meanwhile ever more seldom.
local function wake_time(flow, fan)
  if flow.eager or fan.failed or fan.overflowed or Fans.count_pending(flow) == 0 then return Call.now end
  return Fans.late_wake(fan)
end

-- Successes go first, so that a sibling's failure in the same call loses none of them.
local function tell_parents(consequences, chores)
  local wakings, flows = {}, {}
  for _, succeeded in ipairs({ true, false }) do
    for _, it in ipairs(consequences) do
      local is_next = it.kind == 'child' and (it.state == 'completed') == succeeded
      if is_next and not flows[it.flow] then flows[it.flow] = Flows.edit(it.flow) end
      local flow = is_next and flows[it.flow]
      local fan = flow and Fans.note(it.flow, flow, it)
      if fan then wakings[#wakings + 1] = { id = it.flow, flow = flow, fan = fan } end
      if fan and Fans.to_cancel(flow) then chores[it.flow] = chores[it.flow] or Db.delete end
    end
  end
  local times = {}
  for _, waking in ipairs(wakings) do
    local fan = waking.fan
    waking.at = (fan.failed or fan.overflowed) and Call.now or times[waking.id] or wake_time(waking.flow, fan)
    times[waking.id] = waking.at
  end
  if wakings[1] then Parking.wake(wakings) end
end

-- The job has ended, so its children are cancelled. A replay does the steps `open` and `forget` again,
-- and a sleep or a wait keeps its deadline.
local function close(id, flow, forget)
  for _, name in ipairs(Text.sorted_keys(flow.open)) do
    local step = flow.open[name]
    if step.fan then Fans.close(flow, step.fan) end
    if step.fan or step.kind == 'run' then
      local head = { id = name, kind = step.kind, state = 'cancelled', at = step.at, fan = step.fan, size = step.size }
      Flows.record(id, flow, head, '')
    end
  end
  if forget then Flows.record(id, flow, { id = forget, state = 'forgotten' }, '') end
end

local function cancel_some(id, stretch)
  local keys, jobs = {}, {}
  while stretch.next < stretch.stop and allowance > 0 do
    keys[#keys + 1] = Children.key(stretch.prefix, id, stretch.fan, stretch.next)
    stretch.next = stretch.next + 1
    allowance = allowance - 1
  end
  Jobs.fetch(keys)
  for _, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and Children.is_awaited(job) and Jobs.is_live(job) then jobs[#jobs + 1] = job end
  end
  Groups.fetch(jobs)
  for i = #jobs, 1, -1 do
    Children.set_awaited(jobs[i], false)
    require('transitions/lifecycle').cancel(jobs[i], 'parent-ended')
  end
end

local function do_chore(id, flow, remove)
  local left = {}
  for _, stretch in ipairs(Fans.to_cancel(flow) or {}) do
    if allowance > 0 then cancel_some(id, stretch) end
    if stretch.next < stretch.stop then left[#left + 1] = stretch end
  end
  Fans.set_to_cancel(flow, left)
  local is_discarded = remove == Db.discard and discardable > 0
  if flow.isDisposed and not left[1] and (is_discarded or allowance > 0) then
    local count = 1 + PagedLists.remove(id, flow, remove)
    if is_discarded then discardable = discardable - count else allowance = allowance - count / PAGES_FOR_A_RECORD end
    Documents.remove(Mailbox.name(id), remove)
    Documents.remove(Flows.name(id), remove)
  elseif left[1] or flow.isDisposed then
    Index.remove(Indexes.open('timers'), id .. Members.CHORE)
    Index.add(Indexes.open('timers'), Call.now, id .. Members.CHORE)
    Family.has_chores = true
  end
end

local function add_handlers(consequences)
  local submissions, keys = {}, {}
  for _, it in ipairs(consequences) do
    if it.kind == 'failure' then submissions[#submissions + 1], keys[#keys + 1] = it.job, it.job.key end
  end
  Jobs.fetch(keys)
  for _, submission in ipairs(submissions) do require('transitions/submit').one(submission) end
end

local function act_on(consequences)
  local ids, chores = {}, {}
  for _, it in ipairs(consequences) do
    if it.flow ~= ids[#ids] then ids[#ids + 1] = it.flow end
  end
  Flows.fetch(ids)
  tell_parents(consequences, chores)
  add_handlers(consequences)
  for _, it in ipairs(consequences) do
    local flow = it.kind ~= 'child' and it.flow and Flows.read(it.flow)
    if flow and (it.kind ~= 'close' or next(flow.open) or it.forget) then
      Flows.edit(it.flow)
      if it.kind ~= 'chore' then close(it.flow, flow, it.forget) end
      flow.isDisposed = flow.isDisposed or it.kind == 'dispose' or nil
      chores[it.flow] = it.remove or Db.delete
    end
  end
  for _, id in ipairs(Text.sorted_keys(chores)) do do_chore(id, Flows.edit(id), chores[id]) end
end

function Family.apply()
  while Call.consequences do
    local consequences = Call.consequences
    Call.consequences = nil
    act_on(consequences)
  end
end

return Family
