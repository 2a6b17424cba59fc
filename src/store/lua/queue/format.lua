-- Raises the queue's format, before the first write that the previous release would mishandle. That
-- release then refuses the queue, so only a caller that speaks for production's code may do it.
local Call = require('base/call')
local Meta = require('queue/meta')
local refuse = require('base/refuse')

local Format = {}

function Format.raise()
  if Meta.has_newest_format() then return end
  if Call.keepsFormat and not Meta.is_new then refuse('older-format', 'flag') end
  if Call.stage == 'preview' and require('queue/stage').is_intruder() then refuse('older-format', 'preview') end
  Meta.use_newest_format()
end

return Format
