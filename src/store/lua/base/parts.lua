-- Keeps a fault in one part of a call, such as one task's claim, from stopping the rest.
--
-- A fault leaves the call's copies half changed, so the call cannot go on. Its error names the part,
-- and the caller sends it again with that part among `Call.skipped`.
local Call = require('base/call')

local Parts = {}

-- Returns whether to do `activity`, for one task if that is given. A fault is then put down to it.
function Parts.enter(activity, task)
  local part = task and activity .. ' ' .. task or activity
  if Call.skipped and Call.skipped[part] then
    -- Whatever was due stays due, so nobody should ask again at once.
    Call.is_held_up = Call.is_held_up or activity ~= 'claim'
    return false
  end
  Call.part = part
  return true
end

-- `outer` is the part that the call was in before, if any.
function Parts.leave(outer)
  Call.part = outer
end

return Parts
