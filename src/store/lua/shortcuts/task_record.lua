-- A task's record (see state/tasks) in pieces of text, none of them decoded.
local Declared = require('base/declared')
local digits_of = require('base/digits')

local TaskRecord = {}

local COUNTS = '^{"added":(%d+),"queued":(%d+),"running":(%d+),"started":(%d+),"succeeded":(%d+)()'

-- Nil if the call did not declare it. The main lane's header is in `text`, from `header_at` on.
function TaskRecord.read(key)
  local text, find, sub = Declared.values[key], string.find, string.sub
  local added, queued, running, started, succeeded, start = string.match(text or '', COUNTS)
  if not start then return nil end
  local first = find(text, '\t', start, true)
  local second = find(text, '\t', first + 1, true)
  local third = find(text, '\t', second + 1, true)
  local fourth = find(text, '\t', third + 1, true)
  return {
    added = added, queued = queued, running = running, started = started, succeeded = succeeded,
    other_counts = sub(text, start, first - 1), timings = sub(text, first + 1, second - 1),
    lanes = sub(text, second + 1, third - 1), offers = sub(text, third + 1, fourth - 1),
    text = text, header_at = fourth + 1,
  }
end

function TaskRecord.count(task, name, amount)
  task[name] = digits_of(math.max(task[name] + amount, 0))
end

-- Adds the amounts in `observed` to the task's timings.
function TaskRecord.observe(task, observed)
  local timings = task.timings
  for name, amount in pairs(observed) do
    local _, colon = string.find(timings, '"' .. name .. '":', 1, true)
    local digits, rest = string.match(timings, '^(%d+)()[,}]', (colon or #timings) + 1)
    if colon then
      timings = string.sub(timings, 1, colon) .. digits_of(digits + amount) .. string.sub(timings, rest)
    else
      timings = '{"' .. name .. '":' .. digits_of(amount) .. (timings == '' and '}' or ',' .. string.sub(timings, 2))
    end
  end
  task.timings = timings
end

function TaskRecord.text(task, header)
  return '{"added":' .. task.added .. ',"queued":' .. task.queued .. ',"running":' .. task.running
    .. ',"started":' .. task.started .. ',"succeeded":' .. task.succeeded .. task.other_counts
    .. '\t' .. task.timings .. '\t' .. task.lanes .. '\t' .. task.offers .. '\t' .. header
end

return TaskRecord
