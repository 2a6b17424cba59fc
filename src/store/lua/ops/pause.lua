-- Pauses or resumes the queue.
--   in   paused, kick
--   out  changed, kickAfter
local Call = require('base/call')
local Directory = require('lanes/directory')
local Kicks = require('upkeep/kicks')
local Lanes = require('lanes/lanes')
local Meta = require('queue/meta')

return function(input)
  local data = Meta.data
  if (data.paused ~= nil) == input.paused then return { changed = false } end
  data.paused = input.paused and Call.now or nil
  if input.paused then return { changed = true } end
  local ready = Directory.ready()
  Lanes.fetch(ready)
  for _, lane in ipairs(ready) do Lanes.note_readied(lane, math.huge) end
  return { changed = true, kickAfter = Kicks.grant(input.kick) }
end
