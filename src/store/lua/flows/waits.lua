-- Ends the steps that wait. Only those that a pass has reached are looked at, so a wait that a
-- deployment has removed takes no message.
--
-- Each kind of wait is a file in flows/waits/, which KINDS names. `wait` is { id, flow, step } below.
-- It must have `ended_at`, and may have the rest:
--
--   begin(flow, step, record, id)   adds to the open step what it needs of the pass's record
--   ended_at(wait)              when the wait came to its end, or nil if it has not
--   finish(wait, head)          completes the step's head, and returns its value
--   listen(wait, due, waits)    the job parks on `waits`, and would run at `due` for this one; returns a better time
--   bytes_to_read(wait, may_read)   how much it reads besides the flow, which bounds the waits in one call
--   can_hurry                   `promote` ends it
local Call = require('base/call')
local Flows = require('flows/flows')
local Meta = require('queue/meta')
local Text = require('base/text')

local Waits = {}

-- By the kind of step.
local KINDS = { sleep = 'time', run = 'time', waitFor = 'message', call = 'children', all = 'children' }

-- The bytes that one call reads for saves, and for jobs that park. A job for whose waits it has no
-- room parks, and is due at once.
local room = { resolve = 1048576, listen = 1048576 }

local function kind_of(step)
  return require('flows/waits/' .. KINDS[step.kind])
end

-- The open steps among those `asked`, and whether all of them are open.
local function waits_of(id, flow, asked)
  local waits = {}
  for place, name in ipairs(asked) do
    local step = flow.open[name]
    waits[#waits + 1] = step and { id = id, flow = flow, step = step, name = name, place = place, kind = kind_of(step) }
  end
  return waits, #waits == #asked
end

local function has_room(purpose, waits)
  local bytes = 0
  for _, wait in ipairs(waits) do
    if wait.kind.bytes_to_read then bytes = math.max(bytes, wait.kind.bytes_to_read(wait, room[purpose] > 0)) end
  end
  if bytes > 0 and room[purpose] <= 0 then return false end
  room[purpose] = room[purpose] - bytes
  return true
end

-- Has the next read take along what the flows' waits for publications need.
function Waits.want(ids)
  for _, id in ipairs(Meta.has_newest_format() and ids or {}) do
    local flow = Flows.read(id)
    for _, step in pairs(flow and flow.since and flow.open or {}) do
      if step.match then require('flows/publications').want(id, step) end
    end
  end
end

-- Opens the step of a pass's `record`, and returns it.
function Waits.begin(id, flow, record)
  local step = {
    kind = record.kind, at = record.at, note = record.note, attempt = record.attempt, error = record.error,
    wakeAt = record.wakeAt or record.after and Call.now + record.after,
    fixed = record.wakeAt and true, clock = Meta.last_set_back(),
  }
  local begin = kind_of(step).begin
  if begin then begin(flow, step, record, id) end
  flow.open[record.id] = step
  return step
end

-- Ends those of the steps `asked` that can, in the order of their times, and adds { head, value } for
-- each to `entries`. A step that waits for its retry is left to the pass.
function Waits.resolve(id, flow, asked, entries)
  local waits, over = waits_of(id, flow, asked), {}
  if not has_room('resolve', waits) then return end
  for _, wait in ipairs(waits) do
    wait.time = wait.step.kind ~= 'run' and wait.kind.ended_at(wait)
    if wait.time then over[#over + 1] = wait end
  end
  table.sort(over, function(a, b) return a.time < b.time or (a.time == b.time and a.place < b.place) end)
  for _, wait in ipairs(over) do
    local step = wait.step
    -- An earlier wait may have taken the message that this one found.
    if flow.open[wait.name] and wait.kind.ended_at(wait) then
      local head = { id = wait.name, kind = step.kind, state = 'completed', at = step.at, note = step.note }
      local value = wait.kind.finish and wait.kind.finish(wait, head) or ''
      entries[#entries + 1] = { head = Flows.record(id, flow, head, value), value = value }
    end
  end
end

-- As a job is claimed, ends the waits that are over, so that its pass need not ask. A wait that reads more
-- than the flow is left to the pass, and then so are the others, which it may have come before.
function Waits.resolve_at_claim(id, flow)
  local names, entries = Text.sorted_keys(flow.open), {}
  for _, wait in ipairs((waits_of(id, flow, names))) do
    if wait.kind.bytes_to_read then return 0 end
  end
  Waits.resolve(id, Flows.edit(id), names, entries)
  return #entries
end

-- When a job that parks on the steps `asked` must next run, if time alone can tell. Their kinds note on
-- the flow what else must wake the job.
function Waits.listen(id, flow, asked)
  local waits, are_all_open = waits_of(id, flow, asked)
  local time = not are_all_open and Call.now or nil
  flow.listening, flow.eager = nil, true
  if not has_room('listen', waits) then return Call.now end
  for _, wait in ipairs(waits) do
    local due = wait.kind.ended_at(wait) and Call.now or wait.step.wakeAt
    if wait.kind.listen then due = wait.kind.listen(wait, due, waits) end
    time = due and math.min(due, time or due) or time
  end
  return time
end

-- Ends now the flow's waits that `promote` may end. Returns whether there are any.
function Waits.hurry(flow)
  local any = false
  for _, step in pairs(flow.open) do
    if kind_of(step).can_hurry then
      step.wakeAt = math.min(step.wakeAt, Call.now)
      any = true
    end
  end
  return any
end

return Waits
