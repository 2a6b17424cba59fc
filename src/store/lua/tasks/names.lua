-- The names of the tasks that have a record, each after a space.
local LostKeys = require('queue/lost_keys')
local Singletons = require('queue/singletons')
local Text = require('base/text')
local refuse = require('base/refuse')

local TaskNames = {}

local MAX_TASKS = 500

local listed

function TaskNames.all()
  if not listed then
    listed = {}
    for name in string.gmatch(Singletons.text('tasks'), '%S+') do listed[#listed + 1] = name end
  end
  return listed
end

-- Task names may come from outside, so one with no jobs gives way to a new one. Only an add is
-- refused when there is none: the jobs that are already in must go on.
local function make_room(names, in_use, tasks)
  tasks.fetch(names)
  for i, name in ipairs(names) do
    if not in_use[name] and tasks.delete_if_idle(name) then return table.remove(names, i) end
  end
  if ARGV[1] == 'add' then refuse('too-many-tasks', Text.digits[MAX_TASKS]) end
end

local function is_listed(name)
  return string.find(Singletons.text('tasks') .. ' ', ' ' .. name .. ' ', 1, true) ~= nil
end

-- `in_use` has the tasks that this call has read, and `tasks` is tasks/tasks.
function TaskNames.add(name, in_use, tasks)
  if is_listed(name) then return in_use[name].is_kept or LostKeys.note('t:' .. name) end
  local names, text = TaskNames.all(), Singletons.text('tasks')
  if #names >= MAX_TASKS and make_room(names, in_use, tasks) then text = ' ' .. table.concat(names, ' ') end
  names[#names + 1] = name
  Singletons.set_text('tasks', text .. ' ' .. name)
end

-- Lists a task that already has a record.
function TaskNames.keep(name)
  if not is_listed(name) then Singletons.set_text('tasks', Singletons.text('tasks') .. ' ' .. name) end
end

return TaskNames
