-- Puts a rule in force. `identity` is the same for rules that match the same jobs, and `text` is
-- opaque.
--   in   identity, text, task, onArgument, drop
--   out  added, strikes
local Call = require('lib/call')
local Meta = require('lib/meta')
local Strikes = require('lib/strikes')
local Text = require('lib/text')

local MAX_RULES = 100

local data = Meta.data

return function(rule)
  local count = 0
  for id, other in pairs(data.strikes) do
    if other.text == rule.text then return { added = false, strikes = Strikes.describe() } end
    if other.identity == rule.identity then data.strikes[id] = nil else count = count + 1 end
  end
  if count >= MAX_RULES then Call.refuse('too-many-strikes', Text.digits[MAX_RULES]) end
  rule.since = Call.now
  data.strikes[Meta.next_id()] = rule
  data.strikeRevision = data.strikeRevision + 1
  return { added = true, strikes = Strikes.describe() }
end
