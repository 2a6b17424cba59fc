-- Removes one stretch of the waiting jobs, except those that would have something to undo.
--   in   task, cursor, untold (for a full database: nothing that waits for these jobs is told)
--   out  removed, cursor
local Automatic = require('transitions/automatic')
local Call = require('base/call')
local Children = require('jobs/children')
local Db = require('base/db')
local Directory = require('lanes/directory')
local Fans = require('flows/fans')
local Flows = require('flows/flows')
local Groups = require('lanes/groups')
local Index = require('index/index')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Lifecycle = require('transitions/lifecycle')
local Listing = require('queries/listing')
local Placing = require('transitions/placing')

local SCAN = 400

-- Whether saved steps can go at once, as they must on a full database.
local function can_discard(id, untold)
  local flow = Flows.read(id) or {}
  if not untold and (flow.fans or Fans.to_cancel(flow)) or not Flows.reserve_discard(id) then return false end
  -- Its waiting children go with the rest, and those that run finish.
  flow.fans = nil
  Fans.set_to_cancel(flow, {})
  return true
end

local function needs_ending(job, untold)
  local extra = job.extra
  return Jobs.is_behind(job) or not untold and (extra.watched or extra.stands or extra.holds or Children.is_awaited(job))
    or extra.flow and not can_discard(extra.flow, untold)
end

return function(input)
  local states = { scheduled = true, queued = true }
  local query = { states = states, task = input.task, cursor = input.cursor, scan = SCAN }
  local found, cursor_after, stale = Listing.walk(query)
  local jobs, flows = {}, {}
  for _, job in ipairs(found) do jobs[#jobs + 1] = not job.extra.undoable and not job.extra.undoOf and job or nil end
  for _, job in ipairs(jobs) do flows[#flows + 1] = job.extra.flow end
  if flows[1] then Flows.fetch(flows) end
  Groups.fetch(jobs)
  Call.only_discards = true
  -- Last first, so that a group finds its new first job once and not after every removal.
  for i = #jobs, 1, -1 do
    local job = jobs[i]
    Automatic.note_cleared(job)
    Placing.withdraw(job)
    if needs_ending(job, input.untold) then
      job.extra.reason = 'cleared'
      Lifecycle.finish(job, 'cancelled')
      Call.only_discards = false
    else
      Db.discard_member(Jobs.member(job))
      Jobs.remove(job, Db.discard)
    end
  end
  local cursor = cursor_after(#found)
  -- An earlier clear of a full database could not rewrite the headers: their entries and floors.
  for _, entry in ipairs(stale) do Index.remove(entry.index, entry.member) end
  for _, lane in ipairs(not cursor and Directory.ready() or {}) do
    if not input.task or Lanes.task_of(lane) == input.task then Index.first(Lanes.index(lane)) end
  end
  return { removed = #jobs, cursor = cursor }
end
