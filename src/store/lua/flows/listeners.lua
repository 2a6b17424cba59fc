-- The waits that a publication must wake. A topic is a message's name and a value of its `by`, and the index
-- "sub:<topic>" has "<flow>:<step>" for each open wait with that `match`, in order of arrival.
local Format = require('queue/format')
local Ids = require('queue/ids')
local Index = require('index/index')
local Members = require('jobs/members')
local Named = require('index/named')

local Listeners = { PREFIX = 'sub:' }

function Listeners.topic(name, match)
  return name .. '|' .. match
end

function Listeners.add(id, step_id, step)
  Format.raise()
  step.isListed = true
  for _, name in ipairs(step.names) do
    local index = Named.open(Listeners.PREFIX .. Listeners.topic(name, step.match))
    Index.add(index, Ids.next_number(), id .. Members.JOB .. step_id)
  end
end

function Listeners.remove(id, step_id, step)
  step.isListed = nil
  for _, name in ipairs(step.names) do
    Named.remove(Listeners.PREFIX .. Listeners.topic(name, step.match), id .. Members.JOB .. step_id)
  end
end

return Listeners
