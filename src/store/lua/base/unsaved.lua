-- The modules that hold changes in memory, each with the function that saves them. commit.lua has
-- the order. So a call loads only the modules that it uses, and none has to be asked.
local Unsaved = {}

local savers = {}

function Unsaved.note(kind, save)
  savers[kind] = save
end

-- It may be called more than once for a kind, when a reply depends on what saving works out.
function Unsaved.save(...)
  local kinds = { ... }
  for i = 1, #kinds do
    local save = savers[kinds[i]]
    if save then save() end
  end
end

return Unsaved
