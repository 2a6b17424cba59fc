-- Loads what a claim is about to look at, for all of its lanes at once: their next jobs and
-- groups with one command, then the jobs in those groups with another.
local Db = require('lib/db')
local Jobs = require('lib/jobs')
local Lanes = require('lib/lanes')
local Limits = require('lib/limits')
local Line = require('lib/line')

local function add_buckets(keys, limits, values)
  for _, item in ipairs(Limits.resolve(limits, values)) do keys[#keys + 1] = Db.prefix .. item.name end
end

-- `lanes` are a claim's { name, line, offer }, and `count` is how many jobs it may yet look at.
return function(lanes, count)
  local share = math.ceil(count / #lanes)
  local keys, groups = {}, {}
  for _, lane in ipairs(lanes) do
    local entries = Line.peek(lane.line, share)
    for i = 1, #entries do
      local _, name, kind = Jobs.parse_member(entries[i].member)
      if kind == ':' then
        keys[#keys + 1] = Jobs.redis_key(name)
      else
        groups[#groups + 1] = Lanes.group_name(lane.name, name)
        keys[#keys + 1] = Db.prefix .. groups[#groups]
        add_buckets(keys, lane.offer.limits, name)
      end
    end
  end
  Db.fetch(keys)

  keys = {}
  for _, group in ipairs(groups) do
    for _, entry in ipairs(Line.peek(Lanes.group_line(group), math.ceil(count / #groups) + 1)) do
      local _, key = Jobs.parse_member(entry.member)
      keys[#keys + 1] = Jobs.redis_key(key)
    end
  end
  Db.fetch(keys)
end
