-- A job's entries in the list of schedules and, for its expiry, among the timers. jobs/jobs calls
-- this as it saves. `job.is_listed`, `job.expiry` and `job.expiry_id` say what the indexes have now.
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Members = require('jobs/members')

local Listings = {}

function Listings.update_schedules(job, is_recurring)
  if is_recurring and not job.is_listed then
    Index.add(Indexes.open('schedules'), 0, job.key)
  elseif not is_recurring then
    Index.remove(Indexes.open('schedules'), job.key)
  end
  job.is_listed = is_recurring and true or nil
end

-- `time` is nil if the job no longer expires.
function Listings.update_expiry(job, time)
  if job.expiry == time and job.expiry_id == job.id then return end
  if job.expiry then Index.remove(Indexes.open('timers'), job.expiry_id .. Members.EXPIRY .. job.key) end
  if time then Index.add(Indexes.open('timers'), time, job.id .. Members.EXPIRY .. job.key) end
  job.expiry, job.expiry_id = time, job.id
end

-- Takes the job out of both, so that saving it puts it back whatever was there.
function Listings.forget(job)
  if job.is_listed then Listings.update_schedules(job, false) end
  if job.expiry then Listings.update_expiry(job, nil) end
end

return Listings
