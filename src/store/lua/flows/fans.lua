-- A fan is the children of one step: { prefix, total, added, ended, settle, at }, under its number in
-- `flow.fans`. When it is over it has `endedAt`, and `failed` (a child's index) or `overflowed`.
-- The children's keys follow from it, so nothing lists them. With `settle`, a child's failure does not
-- end it. `isDoomed` and `flow.doomed` are the stored names for children that are to be cancelled.
local Call = require('base/call')
local Flows = require('flows/flows')
local PagedLists = require('flows/paged_lists')

-- With more than MAX_EAGER fans under way, each one's end does not get a pass of its own.
local Fans = { MAX_EAGER = 3 }

local MIN_PAUSE, MAX_PAUSE = 1000, 60000

-- When the parent of many fans hears of this one's end, if the last does not wake it sooner.
function Fans.late_wake(fan)
  return Call.now + math.min(math.max(Call.now - fan.at, MIN_PAUSE), MAX_PAUSE)
end

function Fans.open(flow, step)
  flow.lastFan, flow.fans = (flow.lastFan or 0) + 1, flow.fans or {}
  local number = string.format('%d', flow.lastFan)
  -- The children of a fan that has been closed can then still be found.
  if step.prefix ~= flow.key then flow.prefix = step.prefix end
  flow.fans['f' .. number] = {
    prefix = step.prefix, total = step.total, added = 0, ended = 0, settle = step.settle, at = Call.now,
    endedAt = step.total == 0 and Call.now or nil,
  }
  return number
end

function Fans.get(flow, number)
  return flow.fans and flow.fans['f' .. number]
end

function Fans.lacks_children(fan)
  return not fan.endedAt and fan.added < fan.total
end

-- The stretches of children that are still to be cancelled, each { fan, prefix, next, stop }.
-- transitions/family works through them.
function Fans.to_cancel(flow)
  return flow.doomed
end

function Fans.set_to_cancel(flow, stretches)
  flow.doomed = stretches[1] and stretches or nil
end

local function cancel_rest(flow, number, fan)
  if fan.isDoomed or fan.ended == fan.added then return end
  local stretches = Fans.to_cancel(flow) or {}
  table.insert(stretches, { fan = number, prefix = fan.prefix, next = 0, stop = fan.added })
  Fans.set_to_cancel(flow, stretches)
  fan.isDoomed = true
end

-- Adds the child's end to the flow's list, where a later one counts. Returns whether there was room.
function Fans.record_end(id, flow, child)
  local outcome, reason = child.outcome or '', child.state ~= 'completed' and child.reason or ''
  if flow.bytes + #outcome > Flows.MAX_BYTES then return false end
  flow.bytes = flow.bytes + #outcome
  PagedLists.append(id, flow, 'e', child.fan .. '\t' .. child.index .. '\t' .. reason .. '\t' .. outcome)
  return true
end

-- Takes in how a child ended. Returns the fan, if that ends it.
function Fans.note(id, flow, child)
  local fan = Fans.get(flow, child.fan)
  if not fan or fan.endedAt then return nil end
  fan.ended = fan.ended + 1
  if not Fans.record_end(id, flow, child) then
    fan.overflowed = true
  elseif child.state ~= 'completed' and not fan.settle then
    fan.failed = child.index
  end
  if not fan.failed and not fan.overflowed and fan.ended < fan.total then return nil end
  fan.endedAt = Call.now
  cancel_rest(flow, child.fan, fan)
  return fan
end

function Fans.close(flow, number)
  local fan = Fans.get(flow, number)
  if not fan then return end
  cancel_rest(flow, number, fan)
  flow.fans['f' .. number] = nil
  if not next(flow.fans) then flow.fans = nil end
end

function Fans.count_pending(flow)
  local count = 0
  for _, fan in pairs(flow.fans or {}) do count = count + (fan.endedAt and 0 or 1) end
  return count
end

return Fans
