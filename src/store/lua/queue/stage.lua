-- Keeps a preview deployment's code away from production's jobs, when the two share a queue.
local Call = require('base/call')
local Meta = require('queue/meta')
local refuse = require('base/refuse')

local Stage = {}

-- The slowest cron that a platform offers fires once a day, and may miss.
local MEMORY = 3 * 86400000

-- A version that no cron has reached waits for one only while another has been ticked this lately.
local TICKED_LATELY = 180000
local MAX_VERSIONS = 4

local is_unticked = false

local function note_ticked(versions)
  local count, oldest = 0, Call.version
  versions[Call.version] = Call.now
  for version, time in pairs(versions) do
    count = count + 1
    if version ~= Call.version and (oldest == Call.version or time < versions[oldest]) then oldest = version end
  end
  if count > MAX_VERSIONS then versions[oldest] = nil end
  Meta.data.versions = versions
end

-- Where a preview cannot be told from production, a cron says 'production', and a request that may have
-- come to a preview says 'preview'. `meta.versions` has when a cron last reached each version.
function Stage.weigh_version()
  local versions = Meta.data.versions or {}
  if Call.stage == 'production' then note_ticked(versions) end
  for _, time in pairs(Call.stage == 'preview' and not versions[Call.version] and versions or {}) do
    if math.abs(Call.now - time) < TICKED_LATELY then is_unticked = true end
  end
  if not is_unticked then Call.stage = nil end
end

-- Whether the caller is a preview, and production has run this queue lately. `last` is when.
function Stage.is_intruder(last)
  if Call.version then return is_unticked end
  return Call.stage == 'preview' and Call.now < (last or Meta.data.productionAt or -MEMORY) + MEMORY
end

-- For a call that would run jobs. A worker that is under way may finish, and claims no more.
function Stage.enter()
  if Call.stage == 'production' then Meta.data.productionAt = Call.now end
  if Stage.is_intruder() then refuse('preview', Call.version and 'version' or 'running') end
end

return Stage
