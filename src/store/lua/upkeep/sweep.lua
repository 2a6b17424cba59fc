-- Deletes what has outlived its retention. Nothing has a TTL: setting one would cost a command
-- for each key, and a sweep costs three for hundreds.
local Buckets = require('limits/buckets')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Documents = require('base/documents')
local Flows = require('flows/flows')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Parts = require('base/parts')
local Receipts = require('queue/receipts')
local Text = require('base/text')

local Sweep = {}

local NAMES_IN_BATCH = 40

local function flow_of(record)
  return not record.extra.flowLent and record.extra.flow or nil
end

-- The set of those jobs or letters whose saved steps or tags this call has no room to remove.
local function left_over(records)
  local flows, left = {}, {}
  for _, record in ipairs(records) do flows[#flows + 1] = flow_of(record) end
  if flows[1] then Flows.fetch(flows) end
  for _, record in ipairs(records) do
    if record.extra.since and not require('jobs/tags').reserve_removal(record.extra)
      or flow_of(record) and not Flows.reserve_discard(flow_of(record)) then left[record.id] = true end
  end
  return left
end

local function sweep_jobs(entries)
  local jobs = Jobs.of_entries(entries)
  local left = left_over(jobs)
  for _, entry in ipairs(entries) do
    if next(left) and left[(Members.parse(entry.member))] then
      Index.add(Indexes.open('finished'), entry.score, entry.member)
    else
      Db.discard_member(entry.member)
    end
  end
  for _, job in ipairs(jobs) do
    if not Jobs.is_live(job) and not left[job.id] then
      job.quietly = true
      Jobs.remove(job, Db.discard)
    end
  end
end

-- Buckets, publications, tombstones, and the receipts that format 1 left.
local function sweep_buckets(entries)
  local by_prefix, names = { [Buckets.PREFIX] = {}, ['p:'] = {}, ['x:'] = {} }, {}
  for _, entry in ipairs(entries) do
    local list = by_prefix[string.sub(entry.member, 1, 2)]
    if list then
      list[#list + 1], names[#names + 1] = entry.member, entry.member
    else
      Db.discard(Db.prefix .. entry.member)
      Db.discard_member(entry.member)
    end
  end
  Documents.fetch(names)
  -- A bucket may have been used since; saving it decides whether it stays.
  for _, name in ipairs(by_prefix[Buckets.PREFIX]) do Buckets.edit(name).sweepAt = nil end
  if by_prefix['p:'][1] then require('flows/publications').sweep(by_prefix['p:']) end
  for _, name in ipairs(by_prefix['x:']) do require('jobs/tombstones').sweep(name) end
end

local function sweep_letters(entries)
  local ids = {}
  for i, entry in ipairs(entries) do ids[i] = entry.member end
  DeadLetters.fetch(ids, true)
  local letters = {}
  for _, id in ipairs(ids) do letters[#letters + 1] = DeadLetters.get(id) end
  local left = left_over(letters)
  for i, id in ipairs(ids) do
    if left[id] then
      Index.add(Indexes.open('dead'), entries[i].score, id)
    else
      DeadLetters.remove(id, Db.discard)
      Db.discard_member(id)
    end
  end
end

local function discard_all(names)
  local count = 0
  for name in string.gmatch(names, '%S+') do
    Db.discard(Db.prefix .. name)
    count = count + 1
  end
  return count
end

-- See queue/receipts.
local function sweep_receipts(allowance, time)
  local swept, gathered_expiry, batches_expiry = 0, Receipts.expiries()
  if gathered_expiry <= time then
    swept = discard_all(Meta.gathered)
    Meta.gathered, Meta.gathered_at = '', '0'
  end
  if batches_expiry > time then return swept end
  local most = math.ceil(allowance / NAMES_IN_BATCH)
  local key = Db.prefix .. Receipts.BATCHES
  local rows, batches = Db.call_on_index('ZRANGE', key, 0, most, 'WITHSCORES'), {}
  Meta.batches_at = Receipts.unwritten_at or '0'
  for i = 1, #rows, 2 do
    local expiry = Text.numbers[rows[i + 1]]
    if expiry > time or #batches == most then
      Meta.batches_at = Text.digits[expiry]
      break
    end
    swept = swept + discard_all(rows[i])
    batches[#batches + 1] = rows[i]
    Db.discard_member(rows[i])
  end
  Db.update_index(key, {}, {}, batches)
  return swept
end

-- Sweeps about `allowance` records that expired by `time`. Returns how many.
function Sweep.run(allowance, time)
  if not Parts.enter('sweep') then return 0 end
  local sweepers = { [Indexes.IDLE_BUCKETS] = sweep_buckets, finished = sweep_jobs, dead = sweep_letters }
  local swept = allowance > 0 and sweep_receipts(allowance, time) or 0
  for _, name in ipairs({ Indexes.IDLE_BUCKETS, 'finished', 'dead' }) do
    local is_due = swept < allowance and (Indexes.lowest(name) or math.huge) <= time
    local entries = is_due and Index.take(Indexes.open(name), allowance - swept, time) or {}
    if entries[1] then sweepers[name](entries) end
    swept = swept + #entries
  end
  Parts.leave()
  return swept
end

return Sweep
