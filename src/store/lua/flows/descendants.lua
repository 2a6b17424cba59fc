-- The children that a flow has ever added, as stretches of keys: { prefix, flow, fan, next, stop }. Nothing
-- lists them, so those of steps that have ended are found from the steps' heads.
local Flows = require('flows/flows')
local PagedLists = require('flows/paged_lists')
local Text = require('base/text')

return function(id, key)
  local flow, stretches = Flows.read(id), {}
  if not flow or not flow.lastFan then return stretches end
  local function add(fan, size)
    stretches[#stretches + 1] = size > 0 and { prefix = flow.prefix or key, flow = id, fan = fan, next = 0, stop = size }
      or nil
  end
  for line in string.gmatch(PagedLists.read(id, flow, 'h'), '[^\n]+') do
    local head = string.find(line, '"fan"', 1, true) and Text.table(line)
    if head and head.fan then add(head.fan, head.size or 0) end
  end
  for name, fan in pairs(flow.fans or {}) do add(string.sub(name, 2), fan.added) end
  return stretches
end
