-- Counts and histograms for each task, and the last hour's throughput. They live in the queue's
-- record, so they cost no command; each task's stay encoded until a call needs them.
local Call = require('lib/call')
local Meta = require('lib/meta')
local Text = require('lib/text')

local Stats = {}

local MAX_TASKS = 500
local HISTORY_MINUTES = 60
local GAUGES = { 'scheduled', 'queued', 'alone', 'held', 'running', 'dead' }
-- Upper bounds in milliseconds, and the names under which each histogram counts them.
local BOUNDS = { 10, 50, 250, 1000, 5000, 15000, 60000, 300000, 900000, math.huge }
local names_of = { duration = { sum = 'duration:sum' }, lateness = { sum = 'lateness:sum' } }

local data = Meta.data
local decoded = {}

local function has_jobs(stats)
  for _, gauge in ipairs(GAUGES) do
    if (stats[gauge] or 0) > 0 then return true end
  end
  return false
end

-- Keeps the queue's record small when task names come from outside.
local function make_room()
  local names = Text.sorted_keys(data.stats)
  if #names < MAX_TASKS then return end
  for _, name in ipairs(names) do
    if not decoded[name] and not has_jobs(Text.table(data.stats[name]) or {}) then
      data.stats[name] = nil
      return
    end
  end
  Call.refuse('too-many-tasks', Text.digits[MAX_TASKS])
end

function Stats.of(task)
  local stats = decoded[task]
  if not stats then
    if not data.stats[task] then
      make_room()
      data.stats[task] = '{}'
    end
    stats = Text.table(data.stats[task]) or {}
    decoded[task] = stats
  end
  return stats
end

function Stats.add(task, name, amount)
  local stats = decoded[task] or Stats.of(task)
  local total = (stats[name] or 0) + amount
  stats[name] = total > 0 and total or nil
end

function Stats.observe(task, histogram, milliseconds)
  local stats, names, i = decoded[task] or Stats.of(task), names_of[histogram], 1
  while milliseconds > BOUNDS[i] do i = i + 1 end
  names[i] = names[i] or histogram .. ':' .. (i == #BOUNDS and 'Inf' or Text.digits[BOUNDS[i]])
  stats[names[i]] = (stats[names[i]] or 0) + 1
  if milliseconds > 0 then stats[names.sum] = (stats[names.sum] or 0) + milliseconds end
end

-- Counts a job that 'succeeded' or 'failed', for its task and for this minute.
function Stats.ended(task, how)
  Stats.add(task, how, 1)
  local at = Call.now - Call.now % 60000
  local minute = data.minute
  if not minute or minute.at ~= at then
    local rows = {}
    for row in string.gmatch(Stats.history(), '%S+') do
      if tonumber(string.match(row, '^%d+')) > at - HISTORY_MINUTES * 60000 then rows[#rows + 1] = row end
    end
    minute = { at = at, succeeded = 0, failed = 0 }
    data.history, data.minute = table.concat(rows, ' '), minute
  end
  minute[how] = minute[how] + 1
end

-- "time,succeeded,failed" for each recent minute in which a job ended, separated by spaces.
function Stats.history()
  local minute = data.minute
  if not minute then return '' end
  local row = { Text.digits[minute.at], Text.digits[minute.succeeded], Text.digits[minute.failed] }
  return data.history .. ' ' .. table.concat(row, ',')
end

-- Zeroes a gauge whose index is empty. Only an evicted or damaged record makes the two differ.
function Stats.reset(gauge)
  for task, text in pairs(data.stats) do
    if decoded[task] or string.find(text, '"' .. gauge .. '"', 1, true) then Stats.of(task)[gauge] = nil end
  end
end

function Stats.flush()
  for task, stats in pairs(decoded) do data.stats[task] = cjson.encode(stats) end
end

return Stats
