-- The part of shortcuts/exchange that completes jobs of one task.
local Call = require('base/call')
local Declared = require('base/declared')
local Figures = require('state/figures')
local PlainRecord = require('jobs/plain_record')
local TaskRecord = require('shortcuts/task_record')
local append = require('shortcuts/append')
local digits_of = require('base/digits')

-- Returns the text of the task's record, or nil.
return function(name, task, completed, runs, plan)
  local values, prefix = Declared.values, Declared.prefix
  local finished, history = values[prefix .. 'i:finished'], values[prefix .. 'throughput']
  local count, expires_at = #completed / 5, digits_of(Call.now + Call.retention)
  if not finished or not history or Call.retention == 0 then return nil end

  local records, observed, members = plan.records, {}, {}
  local times = Call.now_digits .. '\t' .. expires_at .. '\t'
  for n = 1, count do
    local i = n * 5 - 4
    local key = completed[i]
    local job_key = prefix .. 'j:' .. key
    local text, id, its_task = PlainRecord.complete(values[job_key], completed[i + 2], times, completed[i + 4])
    if its_task ~= name or type(runs[key]) ~= 'string' then return nil end
    records[n * 2 + 7], records[n * 2 + 8], members[n], runs[key] = job_key, text, id .. ':' .. key, nil
    Figures.observe(observed, 'duration', completed[i + 3], 1)
  end
  local rows = expires_at .. ' ' .. table.concat(members, '\n' .. expires_at .. ' ')
  local head, earlier, new_rows, entries = append(finished, 1, expires_at, rows, count)
  if not head then return nil end
  if entries then plan.index, plan.entries = prefix .. 'z:finished', entries end
  records[7], records[8] = prefix .. 'i:finished', head .. earlier .. new_rows
  records[count * 2 + 9], records[count * 2 + 10] = prefix .. 'throughput', Figures.with_ended(history, count, 0)
  TaskRecord.count(task, 'running', -count)
  TaskRecord.count(task, 'succeeded', count)
  TaskRecord.observe(task, observed)
  return TaskRecord.text(task, string.sub(task.text, task.header_at))
end
