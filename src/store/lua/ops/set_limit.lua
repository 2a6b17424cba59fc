-- Gives buckets a `max` of their own, or takes it away.
--   in   changes: { limit (with its `value`), max }; task; kick
--   out  kickAfter
local Buckets = require('limits/buckets')
local Documents = require('base/documents')
local Format = require('queue/format')
local Kicks = require('upkeep/kicks')
local Limits = require('limits/limits')
local Named = require('index/named')
local Waiters = require('limits/waiters')

return function(input)
  local names = {}
  for i, change in ipairs(input.changes) do
    names[i] = Limits.resolve({ change.limit }, change.limit.value)[1].name
    if change.max then Format.raise() end
  end
  Named.want(Buckets.WITH_OWN_MAX)
  Documents.fetch(names)
  for i, change in ipairs(input.changes) do Buckets.set_own_max(names[i], change.limit, change.max, input.task) end
  Waiters.wake(names)
  return { kickAfter = Kicks.grant(input.kick) }
end
