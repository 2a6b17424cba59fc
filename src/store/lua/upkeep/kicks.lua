-- Decides whether the caller starts a worker for the jobs that it has made ready.
local Call = require('base/call')
local KickPacing = require('state/kick_pacing')
local Lanes = require('lanes/lanes')
local Meta = require('state/meta')
local Notes = require('base/notes')
local Stage = require('state/stage')

local Kicks = {}

-- `kick` is { tasks, slots }: what the caller's kick could run. Returns how long the caller should
-- wait before it starts a worker, or nil if it should not. The lanes that a kick takes care of no
-- longer count as readied.
function Kicks.grant(kick)
  if not kick or not KickPacing.has_room(Meta.data) then return nil end
  if Call.stage == 'preview' and Stage.is_intruder() then return Notes.add({ kind = 'preview' }) end
  local needed, left = false, {}
  for lane, count in pairs(Lanes.readied) do
    local fits = kick.tasks[(Lanes.task_of(lane))]
    needed = needed or (fits and Lanes.is_open(lane)) or false
    if not fits or count > kick.slots then left[lane] = count end
  end
  Lanes.readied = left
  return needed and KickPacing.grant(Meta.data) or nil
end

return Kicks
