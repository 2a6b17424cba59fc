-- The keys that are held for an undo (see transitions/undoing). Their jobs are in no other index, so
-- this one is how a listing finds them. Its header is the record "undoing", which exists only meanwhile.
local Documents = require('base/documents')
local Index = require('index/index')
local Members = require('jobs/members')

local HeldKeys = {}

function HeldKeys.index()
  return Index.open(Documents.edit('undoing'), 'undoing')
end

local function member_of(key)
  return Members.JOB .. key
end

function HeldKeys.remove(key)
  Index.remove(HeldKeys.index(), member_of(key))
end

function HeldKeys.add(key)
  HeldKeys.remove(key)
  Index.add(HeldKeys.index(), 0, member_of(key))
end

return HeldKeys
