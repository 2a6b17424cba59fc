-- Lists the lanes that have jobs, so that no call reads every task's record to find them.
--
-- The record is the ready lanes, " name=rank" in the order of their turns, then a tab, then the
-- stalled ones, " name;", all of whose jobs wait for a limit.
local Singletons = require('queue/singletons')

local Directory = { STALLED = 'stalled' }

local ready, stalled

local function load()
  if ready then return end
  local text = Singletons.text('lanes')
  local tab = string.find(text, '\t', 1, true) or #text + 1
  ready = string.sub(text, 1, tab - 1)
  stalled = string.sub(text, tab + 1)
end

local function without(list, name, after)
  local start, stop = string.find(list, ' ' .. name .. after, 1, true)
  if not start then return list end
  return string.sub(list, 1, start - 1) .. string.sub(list, string.find(list, ' ', stop + 1, true) or #list + 1)
end

-- Lists the lane as `listing` in place of `was`. Each is a rank as text, STALLED, or nil for not
-- at all. A ready lane goes to the back of the round.
function Directory.move(name, was, listing)
  load()
  if was == Directory.STALLED then stalled = without(stalled, name, ';') end
  if was and was ~= Directory.STALLED then ready = without(ready, name, '=') end
  if listing == Directory.STALLED then stalled = stalled .. ' ' .. name .. ';' end
  if listing and listing ~= Directory.STALLED then ready = ready .. ' ' .. name .. '=' .. listing end
  Singletons.set_text('lanes', stalled == '' and ready or ready .. '\t' .. stalled)
end

-- The names of the ready lanes in the order of their turns, and each one's rank.
function Directory.ready()
  load()
  local names, ranks = {}, {}
  for name, rank in string.gmatch(ready, ' ([^=]+)=(%S+)') do
    names[#names + 1] = name
    ranks[name] = tonumber(rank)
  end
  return names, ranks
end

function Directory.is_empty()
  return Singletons.text('lanes') == ''
end

function Directory.has_suspects()
  return string.find(Singletons.text('lanes'), '![=;]') ~= nil
end

function Directory.stalled()
  load()
  local names = {}
  for name in string.gmatch(stalled, ' ([^;]+);') do names[#names + 1] = name end
  return names
end

function Directory.all()
  local names = Directory.ready()
  for _, name in ipairs(Directory.stalled()) do names[#names + 1] = name end
  return names
end

return Directory
