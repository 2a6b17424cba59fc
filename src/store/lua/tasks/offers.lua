-- What the caller's deployment says of each task: { timeout, subrequests, connections, redeliveries,
-- limits, limitsVersion, limitsHash, recurs, expiresIn, isFallback, onFailure, batch, ordered }.
--
-- A catalogue is { id, offers (task -> a place in `texts`), texts, rest }. An offer's text is empty for a
-- task that the caller does not run. A small deployment sends them all, and `rest` for every other task.
-- A large one sends few: each is kept in its task's record under the catalogue's id, and asked for if not.
local Tasks = require('tasks/tasks')
local Text = require('base/text')

local Offers = {}

-- Old and new code during a roll-out, each with two pools of workers.
local MAX_KEPT = 4

local catalogue
local known = {}

function Offers.use(given)
  catalogue = given
end

-- Every field that the offer of a task whose jobs are plain may have. Any other makes a claim read
-- each job in full, so a new option cannot be overlooked.
local PLAIN = {
  timeout = true, subrequests = true, connections = true, redeliveries = true, limitsHash = true, isFallback = true,
}

function Offers.is_plain(offer)
  for field in pairs(offer) do
    if not PLAIN[field] then return false end
  end
  return true
end

-- Whether a client must look at the job before a worker with this offer may start it (see
-- transitions/screening). `revision` is that of the strikes, if any of them may apply to its task.
function Offers.needs_screening(offer, job, revision)
  local extra = job.extra
  return extra.limitsVersion ~= offer.limitsVersion or (revision and extra.screened ~= revision)
    or (offer.recurs and not extra.scheduleFrom and not extra.replayed and not extra.parent and not extra.undoOf)
end

local function find_kept(task)
  for _, kept in ipairs(Tasks.read(task, Tasks.OFFERS)) do
    if kept.id == catalogue.id then return kept.offer or false end
  end
  return nil
end

local function keep(task, offer)
  local kept = Tasks.edit(task, Tasks.OFFERS)
  table.insert(kept, 1, { id = catalogue.id, offer = offer or nil })
  kept[MAX_KEPT + 1] = nil
end

-- The offer; false if the caller does not run the task; nil if the caller has to be asked, and
-- the task is then in `Offers.missing`.
function Offers.of(task)
  if known[task] ~= nil then return known[task] end
  local text, offer = catalogue.texts[catalogue.offers[task] or 0] or catalogue.rest, nil
  if not catalogue.rest then offer = find_kept(task) end
  if offer == nil and text then
    offer = Text.table(text) or false
    if not catalogue.rest then keep(task, offer) end
  elseif offer == nil then
    Offers.missing = Offers.missing or {}
    Offers.missing[task] = true
  end
  known[task] = offer
  return offer
end

-- The version of the traits that the caller's code gives the task's jobs, or nil if it lacks the task.
function Offers.version_of(task)
  local offer = Offers.of(task)
  return offer and not offer.isFallback and (offer.limitsVersion or '') or nil
end

return Offers
