-- Entry point of every call. ARGV[1] names the operation, a file in ops/.
--
-- An operation only reads Redis and changes its own copies. Nothing is written until it has
-- returned, so one that fails leaves no trace.
local Call = require('lib/call')
local Receipts = require('lib/receipts')

local earlier = Receipts.find()
if earlier then return earlier end

local reply, unchanged = require('ops/' .. ARGV[1])(cjson.decode(ARGV[3]))
reply.now = Call.now

-- The tilde keeps a client from parsing the reply as JSON and changing the types inside it.
local text = '~' .. cjson.encode(reply)
if not unchanged then
  Receipts.keep(text)
  require('lib/commit')()
end
return text
