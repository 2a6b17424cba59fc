-- Reads dead letters: those named by `ids`, or else a page of them, in order of expiry.
--   in   ids, or position, limit, key or tag, and newest; fields
--   out  letters, position (when there may be more), sequence (the number in the newest id);
--        or again, while the letters of format 1 are being indexed by key
local Call = require('base/call')
local DeadLetters = require('jobs/dead_letters')
local Indexes = require('queue/indexes')
local LetterKeys = require('jobs/letter_keys')
local Meta = require('queue/meta')
local Named = require('index/named')
local Paging = require('index/paging')
local Record = require('jobs/record')
local Tags = require('jobs/tags')
local Views = require('queries/views')
local backfill_letters = require('upkeep/letter_backfill')

local BACKFILL = 500

local function page(input)
  local index = input.key and LetterKeys.index(input.key) or input.tag and Named.open(Tags.LETTERS .. input.tag)
    or Indexes.open('dead')
  local read = input.newest and Paging.before or Paging.after
  return read(index, Paging.from_position(input.position), input.limit)
end

return function(input)
  if input.key and Meta.data.backfill then
    backfill_letters(BACKFILL)
    return { again = true }
  end
  local ids, entries, letters = input.ids or {}, input.ids and {} or page(input), {}
  for i, entry in ipairs(entries) do ids[i] = entry.member end
  DeadLetters.fetch(ids)
  for _, id in ipairs(ids) do
    local letter = DeadLetters.get(id)
    if letter and letter.expiresAt > Call.now then letters[#letters + 1] = letter end
  end

  local views, last = {}, #entries == input.limit and entries[#entries]
  for i, letter in ipairs(Views.fitting(letters, input.fields)) do
    views[i] = {
      id = letter.id, key = letter.extra.key, task = letter.task, attempt = letter.attempt,
      undoStep = letter.extra.undoStep, forgets = letter.extra.forgets,
      tags = Tags.joined(letter.extra), blocks = letter.extra.blocks,
      reason = letter.extra.reason, failedAt = letter.finishedAt, expiresAt = letter.expiresAt,
    }
    for _, field in ipairs(input.fields) do views[i][field] = Record.read(letter, field) end
  end
  if #views < #letters then last = { score = letters[#views].expiresAt, member = letters[#views].id } end
  return { letters = views, position = last and Paging.to_position(last) or nil, sequence = Meta.sequence }, true
end
