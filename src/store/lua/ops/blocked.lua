-- Notes that a worker's thread was blocked for longer than its lease, so that the letter of a job
-- which dies of that says so. The worker may have lapsed, and the letter may already be written.
--   in   keys (of the jobs that it held), milliseconds, since (when the worker last renewed its lease)
local DeadLetters = require('jobs/dead_letters')
local Jobs = require('jobs/jobs')
local Losses = require('transitions/losses')
local Record = require('jobs/record')

local function has_crashed(record, since)
  return record and record.extra.reason == 'crashed' and record.finishedAt >= since
end

return function(input)
  local outcome = Losses.blocked_error(input.milliseconds)
  for _, key in ipairs(input.keys) do
    local job, letter = Jobs.get(key), DeadLetters.newest_of(key)
    if job and (Jobs.losses_of(job) or has_crashed(job, input.since)) then
      Jobs.edit(job)
      job.extra.blockedFor = input.milliseconds
      if job.state == 'failed' and has_crashed(job, input.since) then Record.write(job, 'outcome', outcome) end
    end
    if has_crashed(letter, input.since) then
      Record.write(letter, 'outcome', outcome)
      Record.save(letter)
    end
  end
  return {}
end
