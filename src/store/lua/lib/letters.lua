-- Dead letters: copies of failed jobs under ids of their own, which outlive the job's key.
local Call = require('lib/call')
local Db = require('lib/db')
local Line = require('lib/line')
local Meta = require('lib/meta')
local Record = require('lib/record')
local Stats = require('lib/stats')

local Letters = {}

function Letters.keep(job, args, outcome)
  if Call.deadLetterRetention == 0 then return end
  local id = Meta.next_id()
  local letter = Record.new(Db.prefix .. 'd:' .. id)
  letter.state, letter.id, letter.task = 'failed', id, job.task
  letter.priority, letter.attempt, letter.runAt = job.priority, job.attempt, job.runAt
  letter.finishedAt, letter.expiresAt = Call.now, Call.now + Call.deadLetterRetention
  letter.extra = { key = job.key, reason = job.extra.reason, recurring = job.extra.schedule and true }
  Record.write(letter, 'args', args)
  Record.write(letter, 'outcome', outcome)
  Record.save(letter)
  Line.add(Meta.line('dead'), letter.expiresAt, id)
  Stats.add(letter.task, 'dead', 1)
end

function Letters.fetch(ids)
  local keys = {}
  for i, id in ipairs(ids) do keys[i] = Db.prefix .. 'd:' .. id end
  Db.fetch(keys)
end

function Letters.get(id)
  local text = Db.get(Db.prefix .. 'd:' .. id)
  return text and Record.decode(Db.prefix .. 'd:' .. id, nil, text)
end

-- Returns whether there was such a letter. `remove` is Db.delete or Db.discard.
function Letters.remove(id, remove)
  local letter = Letters.get(id)
  Line.remove(Meta.line('dead'), id)
  if letter then
    Record.remove(letter, remove)
    Stats.add(letter.task, 'dead', -1)
  elseif Db.get(Db.prefix .. 'd:' .. id) then
    remove(Db.prefix .. 'd:' .. id)
  end
  return letter ~= nil
end

return Letters
