-- Deletes what has outlived its retention. Nothing has a TTL: setting one would cost a command
-- for each key, and a sweep costs three for hundreds.
local Buckets = require('lib/buckets')
local Db = require('lib/db')
local Docs = require('lib/docs')
local Jobs = require('lib/jobs')
local Letters = require('lib/letters')
local Line = require('lib/line')
local Meta = require('lib/meta')

local Sweep = {}

local STEPS = {}

function STEPS.finished(entries)
  for _, entry in ipairs(entries) do Db.discard_member(entry.member) end
  for _, job in ipairs(Jobs.of_entries(entries)) do
    if not Jobs.is_live(job) then
      job.quietly = true
      Jobs.remove(job, Db.discard)
    end
  end
end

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
  Docs.fetch(buckets)
  for _, name in ipairs(buckets) do Buckets.edit(name).sweepAt = nil end
end

function STEPS.dead(entries)
  local ids = {}
  for i, entry in ipairs(entries) do ids[i] = entry.member end
  Letters.fetch(ids)
  for _, id in ipairs(ids) do
    Letters.remove(id, Db.discard)
    Db.discard_member(id)
  end
end

local ORDER = { 'litter', 'finished', 'dead' }

-- Sweeps up to `allowance` records that expired by `time`. Returns how many.
function Sweep.run(allowance, time)
  local swept = 0
  for _, name in ipairs(ORDER) do
    local entries = swept < allowance and Line.take(Meta.line(name), allowance - swept, time) or {}
    if entries[1] then STEPS[name](entries) end
    swept = swept + #entries
  end
  return swept
end

function Sweep.is_due(time)
  for _, name in ipairs(ORDER) do
    if (Line.lowest(Meta.line(name)) or math.huge) <= time then return true end
  end
  return false
end

return Sweep
