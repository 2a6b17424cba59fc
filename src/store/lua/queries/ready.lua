-- The lanes that a worker could take from now.
local Directory = require('lanes/directory')
local Meta = require('queue/meta')
local Parts = require('base/parts')
local Strikes = require('queue/strikes')

local Ready = {}

-- The lanes must have been saved.
function Ready.lanes()
  local ready = {}
  if Meta.data.paused or Directory.is_empty() then return ready end
  for _, name in ipairs((Directory.ready())) do
    local is_held = next(Strikes.rules()) and Strikes.holds_task((require('lanes/lanes').task_of(name)))
    if not is_held then ready[#ready + 1] = name end
  end
  return ready
end

-- `heads` is how many jobs or groups stand in the lane, when that is known.
local function describe(name)
  local Lanes = require('lanes/lanes')
  local task, suspects, resumes = Lanes.task_of(name)
  if not Parts.enter('claim', task) then return nil end
  local heads, overflows = require('index/index').in_memory(Lanes.index(name))
  return {
    task = task, suspects = suspects, resumes = resumes or nil,
    jobs = require('tasks/counts').of(task)[suspects and 'alone' or 'queued'] or 1,
    heads = not overflows and not Lanes.header(name).turns and #heads or nil,
  }
end

function Ready.describe()
  local names, ready = Ready.lanes(), {}
  if names[1] then require('lanes/lanes').fetch(names) end
  for _, name in ipairs(names) do ready[#ready + 1] = describe(name) end
  Parts.leave()
  return ready
end

return Ready
