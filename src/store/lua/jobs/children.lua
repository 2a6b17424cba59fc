-- A job that a step has added. Its parent awaits it until it is told how the job ended, which
-- happens once. That it is awaited is stored as `extra.owes`.
local Consequences = require('jobs/consequences')

local Children = {
  -- Stands for the parent's key when the child's begins with it.
  KEY_PREFIX = '.',
  -- The `extra` of such a child that has nothing else there, before and after its parent is told.
  AWAITED_JSON = '{"owes":true,"parent":"."}',
  TOLD_JSON = '{"parent":"."}',
}

function Children.key(prefix, flow_id, fan, index)
  return prefix .. '/' .. flow_id .. '.' .. fan .. string.format('/%d', index)
end

function Children.parent_key(job)
  local parent = job.extra.parent
  return parent == Children.KEY_PREFIX and string.match(job.key, '^(.*)/[^/]*/[^/]*$') or parent
end

function Children.is_awaited(job)
  return job.extra.owes == true
end

function Children.set_awaited(job, is_awaited)
  job.extra.owes = is_awaited or nil
end

-- The flow, the fan and the index of the child under `key`, if that is a child's key.
function Children.place_of(key)
  local flow, fan, index = string.match(key, '/(%l%d+)%.(%d+)/(%d+)$')
  return flow, fan, index
end

-- Tells the parent of the job under `key`, if it has one.
function Children.report(key, state, reason, outcome)
  local flow, fan, index = Children.place_of(key)
  if not flow then return end
  Consequences.add({
    kind = 'child', key = key, flow = flow, fan = fan, index = index, state = state, reason = reason, outcome = outcome,
  })
end

return Children
