-- Reads a page of jobs.
--   in   states, task, tag, heldOnly, recurring, newest, cursor, limit, scan, fields
--   out  jobs, cursor
local Listing = require('queries/listing')
local Views = require('queries/views')

return function(input)
  local jobs, cursor_after = Listing.walk(input)
  local page = {}
  for i = 1, math.min(#jobs, input.limit) do page[i] = jobs[i] end
  local views = Views.jobs(page, input.fields)
  return { jobs = views, cursor = cursor_after(#views) }, true
end
