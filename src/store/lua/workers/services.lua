-- Dispatchers that have a name, which are listed while they are idle too: id -> { name, tasks,
-- startedAt, leaseUntil }. `tasks` is opaque.
local Call = require('base/call')
local Singletons = require('queue/singletons')

local Services = {}

-- One reports each minute, and may miss once.
local LIFETIME = 150000
local MAX_SERVICES = 200

-- Forgets the silent ones, and notes `service` ({ id, name, tasks, isLeaving }) if there is one.
function Services.report(service)
  local all, count = Singletons.edit('services'), 0
  for id, other in pairs(all) do
    other.leaseUntil = math.min(other.leaseUntil, Call.now + LIFETIME)
    if other.leaseUntil <= Call.now then all[id] = nil else count = count + 1 end
  end
  if not service or (count >= MAX_SERVICES and not all[service.id]) then return end
  all[service.id] = not service.isLeaving and {
    name = service.name, tasks = service.tasks, leaseUntil = Call.now + LIFETIME,
    startedAt = all[service.id] and all[service.id].startedAt or Call.now,
  } or nil
end

function Services.describe()
  local services = {}
  for id, service in pairs(Singletons.read('services')) do
    service.id = id
    if service.leaseUntil > Call.now then services[#services + 1] = service end
  end
  return services
end

return Services
