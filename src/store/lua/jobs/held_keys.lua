-- The keys that are held for an undo (see transitions/undoing). Their jobs are in no other index, so
-- this one is how a listing finds them.
local Members = require('jobs/members')
local Named = require('index/named')

local HeldKeys = { NAME = 'undoing' }

function HeldKeys.remove(key)
  Named.remove(HeldKeys.NAME, Members.JOB .. key)
end

function HeldKeys.add(key)
  Named.put(HeldKeys.NAME, 0, Members.JOB .. key)
end

return HeldKeys
