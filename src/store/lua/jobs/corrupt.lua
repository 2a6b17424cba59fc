-- A damaged record becomes a dead letter that holds its text, and its key is free again.
local Call = require('base/call')
local Children = require('jobs/children')
local Consequences = require('jobs/consequences')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Notes = require('base/notes')
local Record = require('jobs/record')

return function(redis_key, key, text)
  local job = {
    key = key, task = 'tickwork.corrupt', priority = 0, attempt = 1, runAt = Call.now,
    extra = { reason = 'corrupt' },
  }
  local printable = string.gsub(string.sub(text, 1, 4096), '[^ -~]', ' ')
  local outcome = Record.error('CorruptRecordError', 'The stored job could not be read.')
  DeadLetters.keep(job, cjson.encode(printable), outcome, { key = key })
  -- What is left of the text may still show that the job had ended, or had saved steps.
  if not string.match(text, '^[cfx]\t') then Children.report(key, 'failed', 'corrupt', outcome) end
  local flow = not string.match(printable, '"flowLent"') and string.match(printable, '"flow":"(%l%d+)"')
  if flow then Consequences.end_flow({ flow = flow }) end
  Db.delete(redis_key)
  for _, field in ipairs({ 'args', 'outcome', 'history' }) do Db.delete(Record.value_key(redis_key, field)) end
  Notes.count({ kind = 'corrupt' })
end
