-- Puts a rule in force. `identity` is the same for rules that match the same jobs, and `text` is
-- opaque.
--   in   identity, text, task, onArgument, drop
--   out  added, strikes
local Call = require('base/call')
local Ids = require('queue/ids')
local Strikes = require('queue/strikes')
local Text = require('base/text')
local refuse = require('base/refuse')

local MAX_RULES = 100

return function(rule)
  local count = 0
  for id, other in pairs(Strikes.rules()) do
    if other.text == rule.text then return { added = false, strikes = Strikes.describe() } end
    if other.identity == rule.identity then Strikes.rules()[id] = nil else count = count + 1 end
  end
  if count >= MAX_RULES then refuse('too-many-strikes', Text.digits[MAX_RULES]) end
  rule.since = Call.now
  Strikes.rules()[Ids.next()] = rule
  Strikes.revise()
  return { added = true, strikes = Strikes.describe() }
end
