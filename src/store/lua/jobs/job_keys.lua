-- Where jobs are stored, and which of them this call holds as tables (see jobs/jobs). A decoded job
-- may yet be saved over its text, so nothing else may change that text.
local Db = require('base/db')

return {
  -- Before a job's key, this makes the key of its record.
  PREFIX = Db.prefix .. 'j:',
  -- Key -> job, or false if there is none.
  decoded = {},
}
