-- Remembers that a tag was cancelled, for the jobs that have yet to be screened (see jobs/unscreened).
-- "x:<tag>" is { before, erasesBefore }: it reaches the jobs whose `since` is below those.
local Call = require('base/call')
local Db = require('base/db')
local Declarations = require('tasks/declarations')
local Documents = require('base/documents')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Tags = require('jobs/tags')
local Unscreened = require('jobs/unscreened')

local Tombstones = { PREFIX = 'x:' }

local CHECKED_EVERY = 600000

local function check_later(name)
  Index.add(Indexes.open(Indexes.IDLE_BUCKETS), Call.now + CHECKED_EVERY, name)
end

function Tombstones.leave(tag, before, erases)
  if not Unscreened.may_exist() then return end
  local name = Tombstones.PREFIX .. tag
  local tombstone = Documents.edit(name)
  if not tombstone.before then check_later(name) end
  tombstone.before, tombstone.erasesBefore, tombstone.at = before, erases and before or tombstone.erasesBefore, Call.now
end

function Tombstones.want(extra)
  for tag in pairs((Tags.all(extra))) do Db.want(Db.prefix .. Tombstones.PREFIX .. tag) end
end

-- Whether the job has been cancelled, and whether erased.
function Tombstones.fate_of(job)
  local is_cancelled, is_erased = false, false
  for tag in pairs((Tags.all(job.extra))) do
    local tombstone = Documents.read(Tombstones.PREFIX .. tag)
    is_cancelled = is_cancelled or Tags.number_of_latest_add(job) < (tombstone.before or 0)
    is_erased = is_erased or job.extra.since < (tombstone.erasesBefore or 0)
  end
  return is_cancelled or is_erased, is_erased
end

-- For the sweep. A queue that is never without unscreened jobs keeps each for as long as a declaration.
function Tombstones.sweep(name)
  local age = Call.now - (Documents.read(name).at or 0)
  if Unscreened.may_exist() and age < Declarations.FORGOTTEN_AFTER then return check_later(name) end
  Documents.remove(name, Db.discard)
end

return Tombstones
