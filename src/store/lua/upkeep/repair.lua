-- Makes the indexes agree with a record again. Each function changes nothing that was right,
-- beyond waking what a limit had blocked, so it is safe on a healthy queue.
local Buckets = require('limits/buckets')
local Call = require('base/call')
local Directory = require('lanes/directory')
local Documents = require('base/documents')
local Fans = require('flows/fans')
local Flows = require('flows/flows')
local Groups = require('lanes/groups')
local Ids = require('queue/ids')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local LetterKeys = require('jobs/letter_keys')
local Lines = require('jobs/lines')
local Listeners = require('flows/listeners')
local Listings = require('jobs/listings')
local Mailbox = require('flows/mailbox')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Named = require('index/named')
local Parts = require('base/parts')
local Placing = require('transitions/placing')
local Publications = require('flows/publications')
local Runs = require('workers/runs')
local Strikes = require('queue/strikes')
local Text = require('base/text')
local Workers = require('workers/workers')

local Repair = {}

-- What a worker that has gone from the records is given to notice, and to stop its runs.
local GRACE = 60000
local REDELIVERIES = 3

local relisted = {}

local function relist(lane)
  if relisted[lane] then return end
  relisted[lane] = true
  local header = Lanes.header(lane)
  Directory.move(lane, '0', nil)
  Directory.move(lane, Directory.STALLED, nil)
  header.listed, header.blockedBy, header.blockedOn = nil, nil, nil
end

-- Drops the listings of lanes whose header was lost, and those that stand twice.
function Repair.directory()
  local names = Directory.all()
  Lanes.fetch(names)
  for _, lane in ipairs(names) do
    Directory.move(lane, '0', nil)
    Directory.move(lane, Directory.STALLED, nil)
    Lanes.header(lane).listed = nil
  end
end

-- A run whose worker is not on record is put there, and is then recovered as after any crash.
local function adopt(job)
  local id = Runs.parse_token(job.token) or 'unknown'
  if not Workers.all()[id] then Workers.join(id, { startedAt = Call.now, leaseUntil = Call.now + GRACE, running = 1 }) end
  local runs = Runs.of(id)
  runs[job.key] = runs[job.key] or { token = job.token, redeliveries = REDELIVERIES }
end

-- Whether nothing could wake a parked job. Its next pass fails it if its flow has been lost, and
-- otherwise adds the children whose write was lost.
local function is_stranded(flow)
  for _, fan in pairs(flow and flow.fans or {}) do
    if Fans.lacks_children(fan) then return true end
  end
  return not flow
end

-- Lists the job's waits for publications again, and has it due if it has missed one.
local function listen_again(job)
  local id = job.extra.flow
  local flow = Flows.read(id)
  for name, step in pairs(flow and flow.since and Flows.edit(id).open or {}) do
    if step.isListed then
      Listeners.remove(id, name, step)
      Listeners.add(id, name, step)
      local has_missed = Publications.collect(id, flow, step) or Mailbox.find(id, flow, step)
      if has_missed then job.runAt = math.min(job.runAt, Call.now) end
    end
  end
end

local function requeue(job)
  local extra, lane = job.extra, Lanes.name_of(job)
  local held_by = Strikes.rules()[extra.heldBy or ''] and extra.heldBy or nil
  if job.state == 'queued' and not held_by then relist(lane) end
  Placing.withdraw(job)
  extra.heldBy = held_by
  -- Format 1 did not mark its retries.
  if job.state == 'scheduled' and job.attempt > 1 then extra.deferred = extra.deferred or 'retry' end
  if (extra.parked or extra.undoOf) and is_stranded(Flows.read(extra.flow)) then
    job.runAt = math.min(job.runAt, Call.now)
  end
  if extra.stands then
    Index.remove(Lines.index(extra.stands.line), extra.stands.id .. Members.JOB .. job.key)
    Index.add(Lines.index(extra.stands.line), extra.stands.at, extra.stands.id .. Members.JOB .. job.key)
  end
  if extra.parked then listen_again(job) end
  job.has_new_arguments = true
  Placing.place(job)
  if job.state ~= 'queued' or held_by or extra.follows or not extra.group then return end
  Index.remove(Lanes.groups(lane), extra.group)
  Index.add(Lanes.groups(lane), Ids.next_number(), extra.group)
  Groups.mark(lane, extra.group)
end

local function outrun_sequence(id)
  Meta.sequence = math.max(Meta.sequence, Ids.number_of(id) or 0)
end

function Repair.job(job)
  outrun_sequence(job.id)
  -- A lost header has forgotten its sorted set, which may still have the members.
  Index.distrust_headers()
  Listings.forget(job)
  Jobs.edit(job)
  job.quietly = true
  -- Its tags' indexes then lose it and gain it again.
  if job.tagged then job.tagged.since = nil end
  if job.extra.holds then Lines.edit(job.extra.holds).holder = job.key end
  if job.extra.awaitsUndo then require('transitions/undoing').mend(job) end
  if job.removed then return end
  if job.state == 'running' or job.extra.oldRun then
    adopt(job)
  elseif job.extra.awaitsUndo then
    return
  elseif Jobs.is_live(job) then
    requeue(job)
  else
    Index.remove(Indexes.open('finished'), Jobs.member(job))
    Index.add(Indexes.open('finished'), job.expiresAt or Call.now, Jobs.member(job))
  end
end

function Repair.letter(letter)
  outrun_sequence(letter.id)
  Index.distrust_headers()
  Index.remove(Indexes.open('dead'), letter.id)
  Index.add(Indexes.open('dead'), letter.expiresAt or Call.now, letter.id)
  LetterKeys.add(letter)
  if letter.extra.blocks then Lines.edit(letter.extra.blocks).letter = letter.id end
end

-- Counts the slots that runs hold in each of the buckets `names`, and sets their timers afresh.
function Repair.buckets(names)
  local ids, held = Text.sorted_keys(Workers.all()), {}
  Runs.fetch(ids)
  for _, id in ipairs(ids) do
    for _, run in pairs(Runs.of(id)) do
      for _, name in ipairs(not Runs.is_plain(run) and run.holds or {}) do held[name] = (held[name] or 0) + 1 end
    end
  end
  Documents.fetch(names)
  Index.distrust_headers()
  for _, name in ipairs(names) do
    Index.remove(Indexes.open('openings'), name)
    Index.remove(Indexes.open(Indexes.IDLE_BUCKETS), name)
    -- One that cannot be read starts afresh. Its waiters have been woken with their jobs.
    if not Parts.enter('bucket', (string.gsub(string.sub(name, 1, 100), '[^%w|=:@.-]', '_'))) then Documents.delete(name) end
    local bucket = Buckets.edit(name)
    bucket.running, bucket.timer, bucket.sweepAt = held[name], nil, nil
    if bucket.kind == 'back-off' and bucket.owner then require('limits/back_offs').note(bucket.owner, bucket.closedUntil) end
    if bucket.own then Named.put(Buckets.WITH_OWN_MAX, Ids.next_number(), name) end
  end
  Parts.leave()
end

return Repair
