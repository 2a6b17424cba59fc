-- The queue-wide indexes: timers, openings, unplanned, schedules, finished, dead, and the idle
-- buckets. Each header is a record of its own.
local Header = require('index/header')
local Singletons = require('queue/singletons')
local Unsaved = require('base/unsaved')

local Indexes = {
  -- A job that waits only for other jobs stands among the timers at this time, in the year 2100.
  NEVER = 4102444800000,
  -- The stored name of the index of idle buckets, publications and tombstones, by when they may be deleted.
  IDLE_BUCKETS = 'litter',
}

local opened = {}

function Indexes.save(name, header)
  Singletons.set_text('i:' .. name, Header.text(header))
end

local function save_all()
  for name, index in pairs(opened) do Indexes.save(name, index.header) end
end

function Indexes.open(name)
  if not opened[name] then
    opened[name] = require('index/index').open(Header.parse(Singletons.text('i:' .. name)), name)
    Unsaved.note('index headers', save_all)
  end
  return opened[name]
end

-- As Index.lowest, but nil for an index that this call has not opened, and so not changed.
function Indexes.lowest_if_open(name)
  return opened[name] and require('index/index').lowest(opened[name])
end

-- As Index.lowest, without the work of opening it.
function Indexes.lowest(name)
  if opened[name] then return Indexes.lowest_if_open(name) end
  return Header.lowest(Singletons.text('i:' .. name))
end

return Indexes
