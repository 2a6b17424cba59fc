-- For a repair: drops from the indexes of tags and keys, and from lines, what a lost or refused write has left
-- there, and puts publications and tombstones back where the sweep finds them. `names` have no prefix.
local Call = require('base/call')
local Consequences = require('jobs/consequences')
local DeadLetters = require('jobs/dead_letters')
local Documents = require('base/documents')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lines = require('jobs/lines')
local Members = require('jobs/members')
local Named = require('index/named')
local Publications = require('flows/publications')
local Tags = require('jobs/tags')
local Tombstones = require('jobs/tombstones')

local MAX_ENTRIES = 40

local function mend_tag(name, tag)
  local entries, keys = Index.peek(Named.open(name), MAX_ENTRIES), {}
  for i, entry in ipairs(entries) do keys[i] = select(2, Members.parse(entry.member)) end
  Jobs.fetch(keys)
  for i, key in ipairs(keys) do
    if not (Jobs.get(key) and Tags.all(Jobs.get(key).extra)[tag]) then Named.remove(name, entries[i].member) end
  end
end

local function mend_letters(name)
  local ids = {}
  for i, entry in ipairs(Index.peek(Named.open(name), MAX_ENTRIES)) do ids[i] = entry.member end
  DeadLetters.fetch(ids)
  for _, id in ipairs(ids) do
    if not DeadLetters.get(id) then Named.remove(name, id) end
  end
end

local function mend_line(_, order)
  Consequences.add({ kind = 'order', line = order })
end

local function mend_publication(name, id)
  local publication = Documents.read(name)
  Index.remove(Indexes.open(Indexes.IDLE_BUCKETS), name)
  if not publication.at then return end
  Publications.list(id, publication)
  if publication.position then Index.add(Indexes.open('timers'), Call.now, id .. Members.PUBLICATION) end
  if publication.started then require('transitions/publishing').put_off(id) end
end

local function mend_tombstone(name)
  Index.remove(Indexes.open(Indexes.IDLE_BUCKETS), name)
  Tombstones.sweep(name)
end

return function(names)
  local menders = {
    [Tags.JOBS] = mend_tag, [Tags.LETTERS] = mend_letters, ['k:'] = mend_letters, [Lines.PREFIX] = mend_line,
    [Publications.PREFIX] = mend_publication, [Tombstones.PREFIX] = mend_tombstone,
  }
  local found = {}
  for _, name in ipairs(names) do found[#found + 1] = menders[string.match(name, '^[^:]*:') or ''] and name or nil end
  Documents.fetch(found)
  for _, name in ipairs(found) do
    local prefix, rest = string.match(name, '^([^:]*:)(.*)$')
    menders[prefix](name, rest)
  end
end
