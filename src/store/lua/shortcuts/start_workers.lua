-- Has a kick or the lingering tick take the `count` jobs that shortcuts/add has added to `task`, as
-- upkeep/kicks and upkeep/linger would. Returns the text of state/meta's `data` after the write, how
-- long the caller should wait to kick, and the message for the tick.
local Call = require('base/call')
local KickPacing = require('state/kick_pacing')

return function(data, kick, task, count)
  local linger = data.linger
  local is_kicked = kick and kick.tasks[task] and KickPacing.has_room(data)
  local kick_after = is_kicked and KickPacing.grant(data)
  local is_asleep = linger and linger.endsAt > Call.now and linger.wakeAt > Call.now
  local wakes = is_asleep and not (is_kicked and count <= kick.slots)
  if wakes then linger.wakeAt = Call.now end
  data.recounted = nil
  return next(data) and cjson.encode(data) or '{}', kick_after, wakes and '~{"wakeAt":' .. Call.now_digits .. '}'
end
