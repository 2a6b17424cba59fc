-- Finds the lanes that a worker could claim from. It reads only as many tasks' records as it takes
-- to give each of the worker's slots a lane of its own.
local Call = require('base/call')
local Directory = require('lanes/directory')
local Documents = require('base/documents')
local Index = require('index/index')
local Lanes = require('lanes/lanes')
local Meta = require('queue/meta')
local Offers = require('tasks/offers')
local Parts = require('base/parts')
local Strikes = require('queue/strikes')

local Candidates = {}

local NO_LIMITS = {}
-- For this long after a child was added, a claim looks at enough lanes to find it beside its parent's.
local FED_FOR, LANES_WHILE_FED = 3600000, 16

-- Notes what the caller's deployment says of the lane, and returns its offer as Offers.of does.
function Candidates.compare(name, is_partial)
  local task, _, resumes = Lanes.task_of(name)
  local offer = Offers.of(task)
  if offer == nil then return nil end
  -- Only its own task can go on with a job that has begun.
  if offer and offer.isFallback and resumes then offer = false end
  if not is_partial then Lanes.header(name).unknown = not offer or nil end
  if offer then Lanes.note_limits(name, offer.limitsHash) end
  return offer
end

local function describe(name, offer, turn)
  local task, suspects, resumes = Lanes.task_of(name)
  local index, limits = Lanes.index(name), NO_LIMITS
  local lowest, revision = Index.lowest(index), Strikes.need_judging(task) and Strikes.revision()
  if offer.limits then limits = require('limits/limits').resolve(offer.limits) end
  if offer.limits and resumes then limits = require('limits/limits').for_resuming(limits) end
  return lowest and not Strikes.holds_task(task) and {
    name = name, task = task, suspects = suspects, resumes = resumes, header = Lanes.header(name), index = index,
    offer = offer, limits = limits, revision = revision, rank = Lanes.rank(lowest), turn = turn, behind = 0,
    is_plain = name == task and not revision and Offers.is_plain(offer) and not (Meta.data.backOffs or NO_LIMITS)[task],
  }
end

-- The lane, if it has jobs that the worker could run.
local function consider(name, request, found)
  local offer, header = Candidates.compare(name, request.partial), Lanes.header(name)
  local has_time = offer and offer.timeout <= request.time and offer.subrequests <= request.subrequests
  local fits = has_time and offer.connections <= (request.connections or offer.connections)
  local left_for = not fits and (has_time and 'connections' or offer and request.kicked and not Call.wakes and 'tick')
  if left_for or fits and header.leftFor then header.leftFor = left_for or nil end
  if offer == nil then found.unseen = math.min(found.unseen or math.huge, tonumber(header.listed) or math.huge) end
  if offer == nil or (offer and header.limitsHash ~= offer.limitsHash) then found.disagrees = true end
  return fits and describe(name, offer, found.turns[name] or 0) or nil
end

-- Adds the open ones among `names` to `found`. A lane whose task-wide limits are spent is left for
-- those limits to wake.
local function look_at(names, request, found)
  local lanes, buckets = {}, {}
  Lanes.fetch(names)
  for _, name in ipairs(names) do
    lanes[#lanes + 1] = Parts.enter('claim', (Lanes.task_of(name))) and consider(name, request, found) or nil
  end
  for _, lane in ipairs(lanes) do
    for _, item in ipairs(lane.limits) do buckets[#buckets + 1] = item.name end
  end
  if buckets[1] then Documents.fetch(buckets) end
  for _, lane in ipairs(lanes) do
    local blocker = lane.limits[1] and Parts.enter('claim', lane.task) and require('limits/limits').blocker(lane.limits)
    if blocker then
      require('limits/waiters').block(blocker.name, nil, lane.name)
    else
      lane.header.blockedBy, lane.header.blockedOn = nil, nil
      table.insert(lane.suspects and found.suspects or found.shared, lane)
    end
  end
  Parts.enter('claim')
end

-- The ready lanes that no strike holds: those of suspects, and the others in order of service.
-- It fills `turns` with each one's place in the round.
local function in_order(names, ranks, turns)
  local suspects, shared, places, is_mixed = {}, {}, {}, false
  for place, name in ipairs(names) do
    local task, has_suspects = Lanes.task_of(name)
    if not Strikes.holds_task(task) then table.insert(has_suspects and suspects or shared, name) end
    places[name], turns[name] = place, place
    is_mixed = is_mixed or ranks[name] ~= ranks[names[1]]
  end
  -- A worker with few free slots looks at few lanes, and must come to a task's begun jobs first.
  for _, name in ipairs(shared) do
    local begun = places[name .. '+']
    if begun and begun > places[name] then
      places[name] = begun + 0.5
      is_mixed = true
    end
  end
  if is_mixed then
    table.sort(shared, function(a, b) return ranks[a] < ranks[b] or (ranks[a] == ranks[b] and places[a] < places[b]) end)
  end
  return suspects, shared
end

-- Begun work ends first. A task's new jobs stand behind those of its own that resume, and behind its
-- children, when they are of the same priority. With `fairBy`, see claiming/begun_first.
local function favour_begun(lanes)
  local by_name = {}
  for _, lane in ipairs(lanes) do by_name[lane.name] = lane end
  local function put_behind(lane)
    if lane and lane.behind == 0 and not lane.header.turns then lane.behind, lane.rank = 0.5, lane.rank + 0.5 end
  end
  for _, lane in ipairs(lanes) do
    local new = lane.resumes and by_name[lane.task]
    if new then new.begun = lane end
    put_behind(new)
    for parent, time in pairs(lane.header.feeds or {}) do
      local lowest = Index.lowest(lane.index)
      if lowest - Lanes.lowest_score(Lanes.rank(lowest)) <= time then put_behind(by_name[parent]) end
    end
  end
end

-- Returns the shared lanes, those of suspects, and the best rank of any that it left unseen.
-- With `usable(suspects, shared)`, only the lanes that it returns count as found, or the others would
-- hide all behind them.
function Candidates.find(request, usable)
  local found = { shared = {}, suspects = {}, turns = {} }
  local ready, ranks = Directory.ready()
  local batch, shared = in_order(ready, ranks, found.turns)
  -- What other code's limits have stalled may be free under this code's.
  local is_other_code = Meta.data.catalogue ~= request.catalogue.id
  for _, name in ipairs(is_other_code and Directory.stalled() or {}) do batch[#batch + 1] = name end

  local wanted, taken, count = request.slots + (request.ahead or 0), 0, 0
  if Meta.data.fedAt and Meta.data.fedAt + FED_FOR < Call.now then Meta.data.fedAt = nil end
  if Meta.data.fedAt then wanted = math.max(wanted, LANES_WHILE_FED) end
  repeat
    for _ = 1, math.min(math.max(wanted - count, taken), #shared - taken) do
      taken = taken + 1
      batch[#batch + 1] = shared[taken]
    end
    -- A task's two lanes are seen together, since with `fairBy` it may be the turn of either.
    if shared[taken + 1] and shared[taken] == shared[taken + 1] .. '+' then
      taken = taken + 1
      batch[#batch + 1] = shared[taken]
    end
    if batch[1] then look_at(batch, request, found) end
    batch = {}
    count = #(usable and usable(found.suspects, found.shared) or found.shared)
  until count >= wanted or taken == #shared
  Meta.data.catalogue = not found.disagrees and request.catalogue.id or nil
  if shared[taken + 1] then found.unseen = math.min(found.unseen or math.huge, ranks[shared[taken + 1]]) end
  if found.shared[2] then favour_begun(found.shared) end
  return found.shared, found.suspects, found.unseen
end

return Candidates
