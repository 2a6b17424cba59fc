-- Loads what a claim is about to look at, for all of its lanes at once, with one command for each
-- level: the lanes' entries, then those of the shares among them, then those of the groups.
local Db = require('base/db')
local Index = require('index/index')
local JobKeys = require('jobs/job_keys')
local Members = require('jobs/members')
local Meta = require('queue/meta')
local Parts = require('base/parts')

local Prefetch = {}

-- The keys of the jobs that have been loaded, and whose flows have not.
local job_keys = {}
-- The same for their lines.
local keys_for_lines = {}

-- Notes the keys behind the first `count` entries of an index, and the markers that have their own.
local function look_into(index, lane, count, keys, markers)
  Parts.enter('claim', lane.task)
  local entries = Index.peek(index, count)
  for i = 1, #entries do
    local _, name, kind = Members.parse(entries[i].member)
    if kind == Members.JOB then
      keys[#keys + 1], job_keys[#job_keys + 1] = JobKeys.PREFIX .. name, name
      if lane.offer.ordered then keys_for_lines[#keys_for_lines + 1] = name end
    else
      local owner = kind == Members.SHARE and require('lanes/shares') or require('lanes/groups')
      local document, limits = owner.name(lane.name, name), kind == Members.GROUP and lane.offer.limits
      markers[#markers + 1] = { lane = lane, name = document, open = owner.index }
      keys[#keys + 1] = Db.prefix .. document
      for _, item in ipairs(limits and require('limits/limits').resolve(limits, name) or {}) do
        keys[#keys + 1] = Db.prefix .. item.name
      end
      local BackOffs = kind == Members.GROUP and Meta.data.backOffs and require('limits/back_offs')
      for _, bucket in ipairs(BackOffs and BackOffs.names(lane, name) or {}) do keys[#keys + 1] = Db.prefix .. bucket end
    end
  end
end

-- `lanes` are a claim's { name, index, offer }, and `count` is how many jobs it may yet look at.
function Prefetch.entries(lanes, count)
  local keys, markers = {}, {}
  for _, lane in ipairs(lanes) do look_into(lane.index, lane, math.ceil(count / #lanes), keys, markers) end
  Db.fetch(keys)
  while markers[1] do
    local outer = markers
    keys, markers = {}, {}
    for _, marker in ipairs(outer) do
      look_into(marker.open(marker.name), marker.lane, math.ceil(count / #outer) + 1, keys, markers)
    end
    Db.fetch(keys)
  end
end

-- Has the next read take along the lines of the ordered jobs that may start next.
function Prefetch.lines()
  for _, key in ipairs(keys_for_lines) do
    local job = require('jobs/jobs').get(key)
    if job and job.extra.order then require('jobs/lines').want(job.extra.order) end
  end
  keys_for_lines = {}
end

-- How much a worker will load of the flow `id`. The flows of the jobs that may start next are read with it.
function Prefetch.saved_bytes(id)
  local Flows, Jobs = require('flows/flows'), require('jobs/jobs')
  for _, key in ipairs(job_keys) do
    -- A plain job has no flow, and must not be decoded.
    local job = string.find(Db.get(JobKeys.PREFIX .. key) or '', '"flow"', 1, true) and Jobs.get(key)
    if job and job.extra.flow then Flows.want(job.extra.flow) end
  end
  job_keys = {}
  return (Flows.read(id) or {}).bytes or 0
end

return Prefetch
