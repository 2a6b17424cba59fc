-- Deletes what has outlived its retention. Nothing has a TTL: setting one would cost a command
-- for each key, and a sweep costs three for hundreds.
local Buckets = require('limits/buckets')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Documents = require('state/documents')
local Flows = require('flows/flows')
local Index = require('index/index')
local Indexes = require('state/indexes')
local Jobs = require('jobs/jobs')
local Ledger = require('state/ledger')
local Receipts = require('state/receipts')
local Text = require('base/text')
local receipt_expiries = require('state/receipt_expiries')

local Sweep = {}

local NAMES_IN_BATCH = 40
local STEPS = {}

local function flow_of(record)
  return not record.extra.flowLent and record.extra.flow or nil
end

-- The set of those jobs or letters whose saved steps this call has no room to remove.
local function left_over(records)
  local flows, left = {}, {}
  for _, record in ipairs(records) do flows[#flows + 1] = flow_of(record) end
  if flows[1] then Flows.fetch(flows) end
  for _, record in ipairs(flows[1] and records or {}) do
    if flow_of(record) and not Flows.reserve_discard(flow_of(record)) then left[record.id] = true end
  end
  return left
end

function STEPS.finished(entries)
  local jobs = Jobs.of_entries(entries)
  local left = left_over(jobs)
  for _, entry in ipairs(entries) do
    if next(left) and left[(Jobs.parse_member(entry.member))] then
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

-- Buckets, and the receipts that format 1 left.
function STEPS.litter(entries)
  local buckets = {}
  for _, entry in ipairs(entries) do
    if string.sub(entry.member, 1, 2) == 'b:' then
      buckets[#buckets + 1] = entry.member
    else
      Db.discard(Db.prefix .. entry.member)
      Db.discard_member(entry.member)
    end
  end
  -- A bucket may have been used since; settling it decides whether it stays.
  Documents.fetch(buckets)
  for _, name in ipairs(buckets) do Buckets.edit(name).sweepAt = nil end
end

function STEPS.dead(entries)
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

-- See state/receipts.
local function sweep_receipts(allowance, time)
  local swept, gathered_expiry, batches_expiry = 0, receipt_expiries()
  if gathered_expiry <= time then
    swept = discard_all(Ledger.gathered)
    Ledger.gathered, Ledger.gathered_at = '', '0'
  end
  if batches_expiry > time then return swept end
  local most = math.ceil(allowance / NAMES_IN_BATCH)
  local rows, batches = redis.call('ZRANGE', Receipts.BATCHES, 0, most, 'WITHSCORES'), {}
  Ledger.batches_at = '0'
  for i = 1, #rows, 2 do
    local expiry = Text.numbers[rows[i + 1]]
    if expiry > time or #batches == most then
      Ledger.batches_at = Text.digits[expiry]
      break
    end
    swept = swept + discard_all(rows[i])
    batches[#batches + 1] = rows[i]
    Db.discard_member(rows[i])
  end
  Db.update_index(Receipts.BATCHES, {}, {}, batches)
  Receipts.swept = batches
  return swept
end

-- Sweeps about `allowance` records that expired by `time`. Returns how many.
function Sweep.run(allowance, time)
  local swept = allowance > 0 and sweep_receipts(allowance, time) or 0
  for _, name in ipairs({ 'litter', 'finished', 'dead' }) do
    local is_due = swept < allowance and (Indexes.lowest(name) or math.huge) <= time
    local entries = is_due and Index.take(Indexes.open(name), allowance - swept, time) or {}
    if entries[1] then STEPS[name](entries) end
    swept = swept + #entries
  end
  return swept
end

return Sweep
