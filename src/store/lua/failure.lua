-- Turns what a call threw into its reply, which is an error.
local Call = require('base/call')
local Db = require('base/db')

return function(thrown)
  local message = type(thrown) == 'table' and thrown.err or tostring(thrown)
  -- A full database still deletes. A worker that has no receipt is known to have been refused, so
  -- its jobs are not blamed when its lease lapses.
  if ARGV[1] == 'exchange' and Db.is_refusal_for_room(message) then redis.pcall('DEL', KEYS[2]) end
  if not string.find(message, '^%u%u%u+ ') then message = 'ERR ' .. message end
  return { err = Call.part and message .. ' TICKWORK part [' .. Call.part .. ']' or message }
end
