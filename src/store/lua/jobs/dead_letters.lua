-- Dead letters: copies of failed jobs under ids of their own, which outlive the job's key.
local Call = require('base/call')
local Consequences = require('jobs/consequences')
local Counts = require('tasks/counts')
local Db = require('base/db')
local Fields = require('jobs/fields.generated')
local Ids = require('queue/ids')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local LetterKeys = require('jobs/letter_keys')
local Record = require('jobs/record')
local Tasks = require('tasks/tasks')

local DeadLetters = {}

-- `extra` is the start of the letter's own, and has its `key`. Returns its id, if letters are kept.
-- One that `blocks` a line is always kept, and does not expire.
function DeadLetters.keep(job, args, outcome, extra)
  if Call.deadLetterRetention == 0 and not extra.blocks then return nil end
  local id = Ids.next()
  local letter = Record.new(Db.prefix .. 'd:' .. id)
  letter.state, letter.id, letter.task = 'failed', id, job.task
  letter.priority, letter.attempt, letter.runAt = job.priority, job.attempt, job.runAt
  letter.finishedAt, letter.expiresAt = Call.now, extra.blocks and Indexes.NEVER or Call.now + Call.deadLetterRetention
  letter.extra, extra.reason, extra.recurring = extra, job.extra.reason, job.extra.schedule and true
  Fields.copy_replayed(job.extra, extra)
  if extra.blocks then require('jobs/lines').edit(extra.blocks).letter = id end
  if job.extra.flow then letter.extra.flow, job.extra.flowLent = job.extra.flow, true end
  Record.write(letter, 'args', args)
  Record.write(letter, 'outcome', outcome)
  if job.extra.history then Record.write(letter, 'history', Record.read(job, 'history')) end
  Record.save(letter)
  LetterKeys.add(letter)
  Index.add(Indexes.open('dead'), letter.expiresAt, id)
  Counts.add(letter.task, 'dead', 1)
  if extra.blocks then Counts.add(letter.task, 'blocking', 1) end
  return id
end

function DeadLetters.get(id)
  local text = Db.get(Db.prefix .. 'd:' .. id)
  local letter = text and Record.decode(Db.prefix .. 'd:' .. id, nil, text)
  return letter and letter.extra.key and letter or nil
end

function DeadLetters.newest_of(key)
  local entry = require('index/paging').before(LetterKeys.index(key), nil, 1)[1]
  return entry and DeadLetters.get(entry.member)
end

-- With `to_change`, the next read takes along their tasks' records and the indexes of their keys.
function DeadLetters.fetch(ids, to_change)
  Db.fetch_named(Db.prefix .. 'd:', ids)
  for _, id in ipairs(to_change and ids or {}) do
    local letter = DeadLetters.get(id)
    if letter then
      Tasks.want(letter.task)
      LetterKeys.want(letter.extra.key, letter.extra)
    end
  end
end

-- Returns whether there was such a letter. `remove` is Db.delete or Db.discard.
-- Its saved steps go with it, unless a replay `has_taken_steps`.
function DeadLetters.remove(id, remove, has_taken_steps)
  local letter = DeadLetters.get(id)
  Index.remove(Indexes.open('dead'), id)
  if letter then
    if letter.extra.undoStep then
      -- The flow may have been kept only for this undo.
      Consequences.add({ kind = 'chore', flow = letter.extra.flow, remove = remove })
    elseif letter.extra.flow and not has_taken_steps then
      Consequences.end_flow(letter.extra, remove)
    end
    if letter.extra.blocks then Consequences.add({ kind = 'order', line = letter.extra.blocks, letter = id }) end
    Record.remove(letter, remove)
    LetterKeys.remove(letter, remove)
    Counts.add(letter.task, 'dead', -1)
    if letter.extra.blocks then Counts.add(letter.task, 'blocking', -1) end
  elseif Db.get(Db.prefix .. 'd:' .. id) then
    remove(Db.prefix .. 'd:' .. id)
  end
  return letter ~= nil
end

-- Removes what is left of a letter whose record has been lost.
function DeadLetters.clear_lost(id)
  Index.remove(Indexes.open('dead'), id)
  for _, field in ipairs({ 'args', 'outcome', 'history' }) do Db.delete(Record.value_key(Db.prefix .. 'd:' .. id, field)) end
end

return DeadLetters
