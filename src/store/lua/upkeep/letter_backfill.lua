-- Format 1 could not find a dead letter by its key. This indexes its letters, a stretch at a time.
-- `meta.backfill` is { position }, for as long as there are more.
local DeadLetters = require('jobs/dead_letters')
local Indexes = require('queue/indexes')
local LetterKeys = require('jobs/letter_keys')
local Meta = require('queue/meta')
local Paging = require('index/paging')

return function(allowance)
  local data, ids, most = Meta.data, {}, math.ceil(allowance / 2)
  if not data.backfill then return 0 end
  local entries = Paging.after(Indexes.open('dead'), Paging.from_position(data.backfill.position), most)
  for i, entry in ipairs(entries) do ids[i] = entry.member end
  DeadLetters.fetch(ids, true)
  for _, id in ipairs(ids) do
    local letter = DeadLetters.get(id)
    if letter then LetterKeys.add(letter) end
  end
  data.backfill = entries[most] and { position = Paging.to_position(entries[most]) }
  return #entries * 2
end
