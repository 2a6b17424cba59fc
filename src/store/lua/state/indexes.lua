-- The queue-wide indexes: timers, openings, unplanned, schedules, finished, dead and litter. Each
-- header is a record of its own.
local Header = require('index/header')
local Index = require('index/index')
local Singletons = require('state/singletons')

-- A job that waits only for other jobs stands among the timers at NEVER, the year 2100.
local Indexes = { NEVER = 4102444800000 }

local opened = {}

function Indexes.open(name)
  opened[name] = opened[name] or Index.open(Header.parse(Singletons.text('i:' .. name)), name)
  return opened[name]
end

-- As Index.lowest, without the work of opening it.
function Indexes.lowest(name)
  if opened[name] then return Index.lowest(opened[name]) end
  local score = string.match(Singletons.text('i:' .. name), '^%d+')
  return score and tonumber(score)
end

-- The same, but nil for an index that this call has not opened, and so not changed.
function Indexes.lowest_if_open(name)
  return opened[name] and Index.lowest(opened[name])
end

function Indexes.save(name, header)
  Singletons.set_text('i:' .. name, Header.text(header))
end

function Indexes.flush()
  for name, index in pairs(opened) do Indexes.save(name, index.header) end
end

return Indexes
