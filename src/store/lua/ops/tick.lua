-- One look by the dispatcher. It does only what time has made due, so a repeat finds nothing more
-- to do and needs no receipt.
--   in   tick (an id), linger (how much longer it will listen), code (on its first look),
--        sweep (whether to), partial, service (see workers/services), refused (see workers/workers)
--   out  promoted, recovered, swept, worked (it did any upkeep),
--        ready, workers, nextAt, unplanned, again, unswept, superseded,
--        needs (tasks whose offers `code` must bring), lost, unscreenedTasks, unticked (no look has brought `code`)
local Call = require('base/call')
local Directory = require('lanes/directory')
local Due = require('upkeep/due')
local Indexes = require('queue/indexes')
local LostKeys = require('queue/lost_keys')
local Meta = require('queue/meta')
local Offers = require('tasks/offers')
local Parts = require('base/parts')
local Ready = require('queries/ready')
local Singletons = require('queue/singletons')
local Text = require('base/text')
local Unsaved = require('base/unsaved')
local Workers = require('workers/workers')

local ALLOWANCE = 400

local function compare_lanes(code)
  local names = Directory.all()
  if names[1] then require('lanes/lanes').fetch(names) end
  for _, name in ipairs(names) do
    local task = require('lanes/lanes').task_of(name)
    if Parts.enter('claim', task) then require('claiming/candidates').compare(name, code.partial) end
  end
  Parts.leave()
end

-- What a tick does once, as it tells the store about its code.
local function meet_deployment(code)
  local data = Meta.data
  data.lastTickAt, data.isDeployed = Call.now, true
  if data.backOffs then require('limits/back_offs').forget_ended() end
  if data.retention and not code.partial and Call.stage ~= 'preview' then require('queue/retention').forget_unset() end
  if data.setBacks then require('queue/set_backs').forget_old() end
  if data.faults then require('queue/faults').record() end
  Offers.use(code.catalogue)
  -- Schedules do not wait for someone to run a repair.
  code.mend = data.lost and require('upkeep/repair').job
  local Declarations, declared = (code.declared or data.declared) and require('tasks/declarations'), code.declared or {}
  -- The offers that are missing are asked for before anything is decided.
  for name in pairs(Declarations and Declarations.all() or {}) do
    if not declared[name] then Offers.of(name) end
  end
  local is_new_code = Parts.enter('schedules') and require('transitions/automatic').reconcile(code)
  if Declarations and Parts.enter('declarations') then
    Declarations.declare(declared, is_new_code)
    Declarations.forget_others(declared, Offers.version_of, is_new_code)
  end
  Parts.leave()
end

return function(input)
  LostKeys.check()
  if Call.stage then require('queue/stage').enter() end
  if input.refused then Workers.note_refused(input.refused) end
  local data, code = Meta.data, input.code
  if code then meet_deployment(code) end
  if input.service or (code and Singletons.text('services') ~= '') then require('workers/services').report(input.service) end
  local reply, allowance = { promoted = 0, recovered = 0, swept = 0 }, ALLOWANCE
  if Due.has_upkeep() then reply, allowance = require('upkeep/upkeep').run(ALLOWANCE) end
  local sweeps = input.sweep and Due.has_sweep(Call.now)
  reply.swept = sweeps and require('upkeep/sweep').run(math.ceil(allowance * 1.5), Call.now) or 0
  if Call.consequences then require('transitions/family').apply() end
  Unsaved.save('buckets', 'jobs', 'lanes')
  -- Counts cannot drift while nothing happens, so an idle queue's tasks are not read.
  Call.recounted = data.recounted and allowance == ALLOWANCE and reply.swept == 0 or nil
  if code then
    compare_lanes(code)
    if not Call.recounted and Parts.enter('recount') then require('upkeep/recount')() end
    Parts.leave()
    Unsaved.save('lanes')
    Call.recounted, reply.needs = true, Offers.missing and Text.sorted_keys(Offers.missing)
  end

  reply.unplanned = Indexes.lowest('unplanned') and require('transitions/planning').requests()
  reply.ready, reply.nextAt, reply.again = Ready.describe(), Due.next_look(), not Call.is_held_up and Due.has_upkeep()
  reply.unswept, reply.workers = input.sweep and not Call.is_held_up and Due.has_sweep(Call.now), {}
  for id, worker in pairs(Workers.all()) do
    reply.workers[#reply.workers + 1] = {
      id = id, kicked = worker.kicked, leaseUntil = worker.leaseUntil, running = worker.running,
      startedAt = worker.startedAt,
    }
  end
  reply.superseded, reply.lost = input.linger and require('upkeep/linger').listen(input, reply.nextAt) or false, data.lost
  reply.worked = allowance < ALLOWANCE or reply.swept > 0 or nil
  reply.unscreenedTasks = data.unscreened and Text.sorted_keys(data.unscreened)
  reply.unticked = not data.lastTickAt or nil
  -- A tick starts workers for what it readied, unless it is relieved or runs only some tasks.
  if data.linger and not reply.superseded and not input.partial then require('lanes/lanes').readied = {} end
  return reply
end
