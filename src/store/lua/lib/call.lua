-- What every call carries besides its input: the time and the caller's settings.
--
--   clock             the caller's time, used when the server refuses TIME
--   clockWins         use the caller's time regardless (tests)
--   sequence          set when the call wants a receipt, whose key is then KEYS[2]
--   retention         how long a finished job is kept
--   deadLetterRetention
--   disruptions       failed Redis requests that the caller has yet to report
--
-- An operation that only makes room sets `only_discards` (see lib/db).
local Call = cjson.decode(ARGV[2])

local function server_time()
  local time = redis.pcall('TIME')
  if type(time) ~= 'table' or not time[2] then return nil end
  return tonumber(time[1]) * 1000 + math.floor(tonumber(time[2]) / 1000)
end

Call.now = not Call.clockWins and server_time() or Call.clock

-- Ends the call before anything is written. The client turns `code` into an error.
function Call.refuse(code, detail)
  error('TICKWORK ' .. code .. ' [' .. detail .. ']')
end

return Call
