-- After a deployment has declared other traits for a task, walks the waiting jobs to find those that lack them
-- (see jobs/unscreened). `meta.rescreening` is { cursor } until it is done.
local Listing = require('queries/listing')
local Meta = require('queue/meta')
local Unscreened = require('jobs/unscreened')

return function(allowance)
  local states, walk = { scheduled = true, queued = true }, Meta.data.rescreening
  local jobs, cursor_after = Listing.walk({ states = states, cursor = walk.cursor, scan = math.ceil(allowance / 2) })
  for _, job in ipairs(jobs) do Unscreened.note(job) end
  walk.cursor = cursor_after(#jobs)
  if not walk.cursor then Meta.data.rescreening = nil end
  return math.max(#jobs, 1)
end
