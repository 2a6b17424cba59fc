-- Has what the deployment has set hold, whoever ends a job. A caller that has set a retention itself
-- leaves it in `meta.retention`, as { retention, deadLetterRetention, at }, for the callers that have not.
local Call = require('base/call')
local Meta = require('queue/meta')

local Retention = {}

local SETTINGS = { 'retention', 'deadLetterRetention' }
-- A deployment that has stopped setting one gets the default once nobody else has set it for this long.
local SILENCE = 180000

function Retention.agree()
  local own, kept = Call.ownRetention or {}, Meta.data.retention or {}
  for _, name in ipairs(SETTINGS) do
    if own[name] and Call.stage ~= 'preview' then kept[name], kept.at = Call[name], Call.now end
    if not own[name] then Call[name] = kept[name] or Call[name] end
  end
  Meta.data.retention = kept.at and kept or nil
end

-- For a tick that has all of the deployment's code, and so speaks for it.
function Retention.forget_unset()
  local own, kept = Call.ownRetention or {}, Meta.data.retention
  if Call.ownRetention then
    for _, name in ipairs(SETTINGS) do kept[name] = own[name] and kept[name] or nil end
  elseif kept.at + SILENCE <= Call.now then
    Meta.data.retention = nil
  end
end

return Retention
