-- Starts as many jobs as a worker asks for and their limits allow.
--
-- The request is { slots, ahead, concurrency, subrequests, connections, bytes, time, horizon,
-- catalogue, partial }. `ahead` is how many more it would hold ready for slots that are about to come free.
local Candidates = require('claiming/candidates')
local Directory = require('lanes/directory')
local Filling = require('claiming/filling')
local Lanes = require('lanes/lanes')

-- Returns { started, decoded, places, unscreened, alone, cut_short }. `started` has the deliveries; those
-- of `decoded` have yet to be written, at `places`. `cut_short` says that asking again may find more.
-- `ended` is how many endings the call has applied that were not plain.
return function(request, worker, runs, token, ended)
  local claim = {
    request = request, runs = runs, token = token, ended = ended,
    started = {}, decoded = {}, places = {}, unscreened = {}, served = {},
    count = 0, passed = 0, records = 0, turn = Filling.FIRST_TURN, unseen = nil,
    subrequests = request.subrequests, connections = request.connections, bytes = request.bytes,
  }
  request.kicked = worker.kicked
  local Suspects = (Directory.has_suspects() or worker.hasSuspect or worker.wasAlone) and require('claiming/suspects')
  local shared, suspects, unseen = Candidates.find(request, Suspects and Suspects.filter_for(worker, runs))
  -- Filling takes the lanes that it has done with out of its list.
  local lanes = claim.connections and { unpack(shared) }
  claim.unseen = unseen
  if Suspects then Suspects.claim(claim, worker, suspects, shared) else Filling.fill(claim, shared, request.slots, true) end

  for _, lane in ipairs(lanes or {}) do
    if lane.offer.connections > claim.connections then lane.header.leftFor = 'connections' end
  end
  for _, job in ipairs(claim.unscreened) do require('lanes/waiting').push(job) end
  if claim.served[2] then table.sort(claim.served, function(a, b) return a.turn < b.turn end) end
  for _, lane in ipairs(claim.served) do Lanes.relist(lane.name, true) end
  local has_room = claim.count < request.slots and not claim.alone and not worker.draining
  claim.cut_short = Filling.is_spent(claim) or (unseen and has_room)
  return claim
end
