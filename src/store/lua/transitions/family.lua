-- Applies jobs/consequences, so that a child's end reaches its parent in the same commit, and a parent's
-- its descendants, and the next job of its line. What one call has no room for stays among the timers, as a chore: "flow&".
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
local Meta = require('queue/meta')
local PagedLists = require('flows/paged_lists')
local Parking = require('transitions/parking')
local Redoing = require('flows/redoing')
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
      local is_awaited = flow and flow.replaying and Redoing.note_child(it.flow, flow, it)
      if is_awaited then Parking.wake({ { id = it.flow, flow = flow, at = Call.now } }) end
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
    if Meta.data.cancelAt then require('transitions/cancelling').count_child(jobs[i]) end
    require('transitions/lifecycle').cancel(jobs[i], 'parent-ended')
  end
end

local function cancel_children(id, flow)
  local left = {}
  for _, stretch in ipairs(Fans.to_cancel(flow) or {}) do
    if allowance > 0 then cancel_some(id, stretch) end
    if stretch.next < stretch.stop then left[#left + 1] = stretch end
  end
  Fans.set_to_cancel(flow, left)
end

-- Deletes the flow if nothing has a use for it, and leaves a chore if there is more to do than room.
local function tidy(id, flow, remove)
  local is_unused = flow.isDisposed and not flow.heldBelow
    and not (flow.undoOf and require('flows/undos').are_unfinished(flow))
  local is_discarded = remove == Db.discard and discardable > 0
  if is_unused and not Fans.to_cancel(flow) and (is_discarded or allowance > 0) then
    local count = 1 + PagedLists.remove(id, flow, remove)
    if flow.stream then count = count + require('flows/streams').delete(flow, remove) end
    if is_discarded then discardable = discardable - count else allowance = allowance - count / PAGES_FOR_A_RECORD end
    Flows.stop_listening(id, flow)
    Documents.remove(Mailbox.name(id), remove)
    Documents.remove(Flows.name(id), remove)
  elseif is_unused or Fans.to_cancel(flow) then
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

-- Applies a consequence other than a child's end to its flow. Returns whether the flow may have changed.
local function apply_to_flow(it, flow)
  if it.kind == 'undo' or it.kind == 'undo-ended' then
    require('transitions/undoing').apply(it, Flows.edit(it.flow))
    return flow ~= nil
  end
  if not flow or it.kind == 'chore' then return flow ~= nil end
  if it.key and flow.unread then
    require('base/notes').add({ kind = 'unread', key = it.key, task = it.task, count = flow.unread })
  end
  if it.kind == 'close' and not next(flow.open) and not it.forget then return false end
  Flows.edit(it.flow)
  -- The open steps of a flow that is being undone are its undos.
  if it.kind == 'close' or not flow.undoJob then Redoing.close_open_steps(it.flow, flow) end
  if it.forget then Redoing.forget(it.flow, flow, it.forget) end
  if it.kind == 'dispose' then flow.isDisposed = true end
  return true
end

-- Adds to `touched` the id of each flow that has changed, with the function by which it may be removed.
local function act_on(consequences, touched)
  local ids, changed = {}, {}
  for _, it in ipairs(consequences) do
    if it.flow ~= ids[#ids] then ids[#ids + 1] = it.flow end
  end
  Flows.fetch(ids)
  if Meta.has_newest_format() then require('flows/waits').want(ids) end
  for _, it in ipairs(consequences) do
    local stream = it.kind == 'dispose' and (Flows.read(it.flow) or {}).stream
    if stream then Db.want(Db.prefix .. require('flows/streams').name(stream.id)) end
  end
  tell_parents(consequences, changed)
  add_handlers(consequences)
  for _, it in ipairs(consequences) do
    local has_changed = it.kind ~= 'child' and it.flow and apply_to_flow(it, Flows.read(it.flow))
    if has_changed then changed[it.flow] = it.remove or Db.delete end
  end
  for _, id in ipairs(Text.sorted_keys(changed)) do
    cancel_children(id, Flows.edit(id))
    touched[id] = changed[id]
  end
end

local function apply_all(touched)
  while Call.consequences do
    local of_flows, of_lines = {}, {}
    for _, it in ipairs(Call.consequences) do table.insert(it.kind == 'order' and of_lines or of_flows, it) end
    Call.consequences = nil
    if of_flows[1] then act_on(of_flows, touched) end
    if of_lines[1] then require('transitions/ordering').apply(of_lines) end
  end
end

function Family.apply()
  local touched = {}
  apply_all(touched)
  -- Only now is it known which descendants have undos of their own.
  if next(touched) and Meta.has_newest_format() then require('transitions/undoing').advance(touched) end
  for _, id in ipairs(Text.sorted_keys(touched)) do tidy(id, Flows.edit(id), touched[id]) end
end

return Family
