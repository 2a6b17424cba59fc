-- Has the caller log what no run saw. A note is { kind, ... }.
local Call = require('base/call')

local Notes = {}

local counted = {}

function Notes.add(note)
  Call.notes = Call.notes or {}
  table.insert(Call.notes, note)
end

-- The same for something that may happen to many jobs: notes with one kind, task and reason are counted.
function Notes.count(note)
  local name = note.kind .. ' ' .. (note.task or '') .. ' ' .. (note.reason or '')
  if not counted[name] then
    counted[name] = note
    Notes.add(note)
  end
  counted[name].count = (counted[name].count or 0) + 1
end

return Notes
