-- Reads a page of the buckets that have a `max` of their own, in the order in which they were given one.
--   in   position, limit
--   out  limits: { name, task, kind, per, max }; position (when there may be more)
local Buckets = require('limits/buckets')
local Documents = require('base/documents')
local Named = require('index/named')
local Paging = require('index/paging')

return function(input)
  local entries = Paging.after(Named.open(Buckets.WITH_OWN_MAX), Paging.from_position(input.position), input.limit)
  local names, limits = {}, {}
  for i, entry in ipairs(entries) do names[i] = entry.member end
  Documents.fetch(names)
  for _, name in ipairs(names) do
    local bucket = Documents.read(name)
    limits[#limits + 1] = bucket.own
      and { name = name, task = bucket.own.task, kind = bucket.kind, per = bucket.per, max = bucket.own.max }
  end
  return { limits = limits, position = entries[input.limit] and Paging.to_position(entries[input.limit]) }, true
end
