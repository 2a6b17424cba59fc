-- A job's tags, and the index of each: "tag:<tag>" has the keys of its jobs, by their `since`.
--
-- Tags are escaped, and joined by "|". `extra.tags` has those that the job was given or has inherited,
-- and `extra.taskTags` those that its task picks from its arguments. Among the latter is a hidden
-- one for each `cancelOn`, which begins with "%c" as no escaped text does.
local Format = require('queue/format')
local Index = require('index/index')
local Members = require('jobs/members')
local Named = require('index/named')

local Tags = { JOBS = 'tag:', LETTERS = 'tag-dead:' }

-- The records that a call which removes jobs by the hundred may change for their tags.
local room = 1000

function Tags.for_cancel_on(message, value)
  return '%c' .. message .. '=' .. value
end

-- The set of the record's tags, hidden ones included, and the same as a list.
function Tags.all(extra)
  local set, list = {}, {}
  for tag in string.gmatch((extra.tags or '') .. '|' .. (extra.taskTags or ''), '[^|]+') do
    if not set[tag] then set[tag], list[#list + 1] = true, tag end
  end
  return set, list
end

function Tags.visible(extra)
  local visible = {}
  for _, tag in ipairs(select(2, Tags.all(extra))) do
    if string.sub(tag, 1, 2) ~= '%c' then visible[#visible + 1] = tag end
  end
  return visible
end

-- The `tags` of a job that inherits the record's.
function Tags.joined(extra)
  local visible = extra.since and Tags.visible(extra)
  return visible and visible[1] and table.concat(visible, '|') or nil
end

-- Whether this call has room to remove the record. If so, its tags are counted against that room.
function Tags.reserve_removal(extra)
  if room <= 0 then return false end
  room = room - #select(2, Tags.all(extra))
  return true
end

-- What the indexes must have of a job with this `extra`.
function Tags.entries_of(extra)
  return (extra.tags or extra.taskTags) and { tags = extra.tags, taskTags = extra.taskTags, since = extra.since } or nil
end

local function are_same(a, b)
  return a and b and a.tags == b.tags and a.taskTags == b.taskTags and a.since == b.since
end

-- Brings the indexes up to date with `jobs`. `job.tagged` says what they have now. jobs/jobs calls this as it saves.
function Tags.update(jobs)
  local changes = {}
  for _, job in ipairs(jobs) do
    local wanted = not job.removed and Tags.entries_of(job.extra) or nil
    if not are_same(job.tagged, wanted) then
      local change = { job = job, old = select(2, Tags.all(job.tagged or {})), new = select(2, Tags.all(wanted or {})) }
      for _, tag in ipairs(change.old) do Named.want(Tags.JOBS .. tag) end
      for _, tag in ipairs(change.new) do Named.want(Tags.JOBS .. tag) end
      changes[#changes + 1], job.tagged = change, wanted
    end
  end
  for _, change in ipairs(changes) do
    local job, member = change.job, Members.JOB .. change.job.key
    if change.new[1] then Format.raise() end
    for _, tag in ipairs(change.old) do Named.remove(Tags.JOBS .. tag, member, job.removed) end
    for _, tag in ipairs(change.new) do Index.add_one(Named.open(Tags.JOBS .. tag), job.extra.since, member) end
  end
end

-- A replay keeps its letter's `since`, so only its id tells when it was made.
function Tags.number_of_latest_add(job)
  return job.extra.replayed and require('queue/ids').number_of(job.id) or job.extra.since
end

return Tags
