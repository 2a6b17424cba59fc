-- Cancels or erases the jobs that have a tag, or erases one job and its descendants, a stretch in each call.
--
-- A walk is { tag, before, erases, position, stretches }, with a tally of { jobs, letters, undos }.
-- `stretches` are the keys that an erasure has yet to reach, whatever their tags.
-- `before` spares the jobs whose `since` is not below it. The document "cancelling" has the walks that one
-- call has not finished, and `meta.cancelAt` is when upkeep next goes on with one. Meanwhile no job that a
-- walk will reach may start.
local Call = require('base/call')
local DeadLetters = require('jobs/dead_letters')
local Documents = require('base/documents')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local LetterKeys = require('jobs/letter_keys')
local Lifecycle = require('transitions/lifecycle')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Named = require('index/named')
local Paging = require('index/paging')
local Tags = require('jobs/tags')
local Text = require('base/text')
local Tombstones = require('jobs/tombstones')

local Cancelling = {}

local NAME = 'cancelling'
-- Upkeep leaves a walk to the caller that began it, which counts its jobs, unless that is silent for this long.
local CALLERS_TIME = 5000

-- A job is about twice the work to erase, and its letters as much again.
local function most_for(walk, allowance)
  return math.ceil(allowance / (walk.erases and 4 or 1))
end

-- A cancellation spares undos, and what was added or replayed after it began.
local function is_spared(job, walk)
  return job.extra.undoOf or Tags.number_of_latest_add(job) >= walk.before
end

local function cancel(job, walk)
  if walk.erases then return require('transitions/erasing').job(job, walk) end
  if not Jobs.is_live(job) or is_spared(job, walk) then return end
  Lifecycle.cancel(job, 'cancelled')
  walk.jobs = walk.jobs + 1
end

local function prepare(jobs)
  for _, job in ipairs(jobs) do
    if job.extra.flow then require('flows/flows').want(job.extra.flow) end
  end
  Groups.fetch(jobs)
end

-- Gives a function that has an erasure go on to the descendants of a job or a letter.
local function noting_children(walk)
  local seen = {}
  return function(record)
    local id = record.extra.flow
    if not walk.erases or not id or seen[id] then return end
    seen[id], walk.stretches = true, walk.stretches or {}
    local stretches = require('flows/descendants')(id, record.key or record.extra.key)
    for _, it in ipairs(stretches) do table.insert(walk.stretches, it) end
  end
end

-- Erases up to `most` of the letters in the index `name`, and returns how many there were.
local function erase_letters(name, most, walk, before_each)
  local ids = {}
  for i, entry in ipairs(Index.peek(Named.open(name), most)) do ids[i] = entry.member end
  DeadLetters.fetch(ids, true)
  for _, id in ipairs(ids) do
    if DeadLetters.get(id) then before_each(DeadLetters.get(id)) end
    require('transitions/erasing').letter(id, walk)
    Index.remove(Named.open(name), id)
  end
  return #ids
end

-- Returns whether it has reached the end of the tag.
local function walk_tag(walk, most)
  local name, keys, jobs = Tags.JOBS .. walk.tag, {}, {}
  local entries = Paging.after(Named.open(name), Paging.from_position(walk.position), most)
  for _, entry in ipairs(entries) do
    if walk.erases or entry.score < walk.before then keys[#keys + 1] = select(2, Members.parse(entry.member)) end
  end
  Jobs.fetch(keys)
  for i, key in ipairs(keys) do
    local job = Jobs.get(key)
    if job and Tags.all(job.extra)[walk.tag] then jobs[#jobs + 1] = job else Named.remove(name, entries[i].member) end
  end
  prepare(jobs)
  local note_children = noting_children(walk)
  for _, job in ipairs(jobs) do note_children(job) end
  -- Last first, so that a group finds its new first job once and not after every removal.
  for i = #jobs, 1, -1 do cancel(jobs[i], walk) end
  walk.position = keys[1] and Paging.to_position(entries[#keys]) or walk.position
  if #keys == most then return false end
  return not walk.erases or erase_letters(Tags.LETTERS .. walk.tag, most - #keys, walk, note_children) < most - #keys
end

local function walk_family(walk, most)
  local stretch, keys, jobs = table.remove(walk.stretches), {}, {}
  keys[1] = stretch.key
  while not stretch.key and stretch.next < stretch.stop and #keys < most do
    keys[#keys + 1] = require('jobs/children').key(stretch.prefix, stretch.flow, stretch.fan, stretch.next)
    stretch.next = stretch.next + 1
  end
  if not stretch.key and stretch.next < stretch.stop then table.insert(walk.stretches, stretch) end
  for _, key in ipairs(keys) do LetterKeys.want(key, {}) end
  Jobs.fetch(keys)
  for _, key in ipairs(keys) do jobs[#jobs + 1] = Jobs.get(key) end
  prepare(jobs)
  local note_children = noting_children(walk)
  for _, job in ipairs(jobs) do note_children(job) end
  for i = #jobs, 1, -1 do cancel(jobs[i], walk) end
  local room = most
  for _, key in ipairs(keys) do
    room = room - (room > 0 and erase_letters('k:' .. key, room, walk, note_children) or 0)
    if Index.lowest(LetterKeys.index(key)) then table.insert(walk.stretches, { key = key }) end
  end
end

local function has_stretches(walk)
  return walk.stretches and walk.stretches[1]
end

local function all()
  return Meta.data.cancelAt and Documents.edit(NAME) or {}
end

local function store(id, walk)
  if not walk and not all()[id] then return end
  local walks, time = Documents.edit(NAME), nil
  walks[id] = walk
  for _, other in pairs(walks) do time = math.min(time or other.nextAt, other.nextAt) end
  Meta.data.cancelAt = time
end

local function go_on(id, walk, allowance, wait)
  local most, is_over = most_for(walk, allowance), not walk.tag
  if has_stretches(walk) then walk_family(walk, most) else is_over = walk_tag(walk, most) end
  is_over = is_over and not has_stretches(walk)
  walk.nextAt = Call.now + wait
  store(id, not is_over and walk or nil)
  return is_over
end

local function id_of(target)
  return (target.erases and 'erase ' or 'cancel ') .. (target.tag and 'tag ' .. target.tag or 'key ' .. target.key)
end

-- Begins a walk of `target`, which is { tag or key, erases }, for the jobs added until now. A walk of the same
-- target that is under way is extended.
function Cancelling.begin(target, before)
  local walk = all()[id_of(target)] or { tag = target.tag, erases = target.erases }
  walk.before, walk.jobs, walk.letters, walk.undos = before, walk.jobs or 0, walk.letters or 0, walk.undos or 0
  if target.tag then Tombstones.leave(target.tag, before, target.erases) end
  if target.key then
    walk.stretches = walk.stretches or {}
    table.insert(walk.stretches, { key = target.key })
  end
  return walk
end

-- Does the next stretch of `walk`, or of the one of `target` that is under way. Returns the tally since it was
-- last asked for, with `again` if the walk is not over. With `is_followed`, the caller will then ask again.
function Cancelling.advance(target, walk, allowance, is_followed)
  walk = walk or all()[id_of(target)]
  if not walk then return { jobs = 0, letters = 0, undos = 0 } end
  local is_over = go_on(id_of(target), walk, allowance, is_followed and CALLERS_TIME or 0)
  local tally = { jobs = walk.jobs, letters = walk.letters, undos = walk.undos, again = not is_over or nil }
  walk.jobs, walk.letters, walk.undos = 0, 0, 0
  return tally
end

-- For upkeep: goes on with the walk that has waited longest, and returns the allowance that it has used.
function Cancelling.run(allowance)
  local first, share = nil, math.ceil(allowance / 2)
  for _, id in ipairs(Text.sorted_keys(all())) do
    if not first or all()[id].nextAt < all()[first].nextAt then first = id end
  end
  if first then go_on(first, all()[first], share, 0) else Meta.data.cancelAt = nil end
  return share
end

-- The walk that has yet to reach the job, if there is one.
function Cancelling.walk_for(job)
  if not job.extra.since then return nil end
  local tags = Tags.all(job.extra)
  for _, walk in pairs(all()) do
    if walk.tag and tags[walk.tag] and (walk.erases or not is_spared(job, walk)) then return walk end
  end
  return nil
end

-- Cancels the job at once if there is such a walk. Returns whether it did.
function Cancelling.catch(job)
  local walk = Jobs.is_live(job) and Cancelling.walk_for(job)
  if walk then cancel(job, walk) end
  return walk and true
end

-- The job is being cancelled along with its parent, so the walk that would have reached it counts it.
function Cancelling.count_child(job)
  local walk = Cancelling.walk_for(job)
  if walk and not walk.erases then walk.jobs = walk.jobs + 1 end
end

-- A job has turned out to have tags. It is cancelled or erased if one of them has been since it was added.
function Cancelling.catch_up(job)
  local is_cancelled, is_erased = Tombstones.fate_of(job)
  if is_cancelled then cancel(job, { erases = is_erased, before = math.huge, jobs = 0, undos = 0 }) end
end

return Cancelling
