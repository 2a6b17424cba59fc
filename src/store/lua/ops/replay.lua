-- Adds dead letters again as new jobs. A letter whose key is in use stays; one from a recurring
-- job, whose key always is, runs once under "key#id".
--   in   ids, fresh (without their saved steps), kick,
--        strikeRevision, hasJudged (the caller has left out what that revision drops)
--   out  replays: { id, key, outcome, forgot }, read: how many of the ids this reply covers, kickAfter;
--        or, with nothing done, strikes
local Call = require('base/call')
local Db = require('base/db')
local DeadLetters = require('jobs/dead_letters')
local Flows = require('flows/flows')
local Jobs = require('jobs/jobs')
local Kicks = require('upkeep/kicks')
local Replaying = require('transitions/replaying')
local Strikes = require('queue/strikes')
local Views = require('queries/views')

local MAX_KEY_BYTES = 512

local function key_for(letter)
  if not letter.extra.recurring then return letter.extra.key end
  local key = letter.extra.key .. '#' .. letter.id
  return #key <= MAX_KEY_BYTES and key or '#' .. letter.id
end

return function(input)
  if (Strikes.need_judging() or input.hasJudged) and input.strikeRevision ~= Strikes.revision() then
    return { strikes = Strikes.describe() }, true
  end
  local letters, indexes, keys, replays = {}, {}, {}, {}
  DeadLetters.fetch(input.ids, true)
  for index, id in ipairs(input.ids) do
    local letter = DeadLetters.get(id)
    if letter and letter.expiresAt > Call.now then letters[#letters + 1], indexes[#indexes + 1] = letter, index end
  end
  local fitting = Views.fitting(letters, { 'args' })
  for i, letter in ipairs(fitting) do
    keys[i] = key_for(letter)
  end
  local flows = {}
  for _, letter in ipairs(fitting) do flows[#flows + 1] = letter.extra.flow end
  if flows[1] then Flows.fetch(flows) end
  Jobs.fetch(keys)
  for i, letter in ipairs(fitting) do
    -- A parent that was replayed afresh has taken its child's letter away.
    local outcome, keeps_steps = 'duplicate', false
    if DeadLetters.get(letter.id) then outcome, keeps_steps = Replaying.add(letter, keys[i], input.fresh) end
    replays[i] = { id = letter.id, key = keys[i], outcome = outcome, forgot = keeps_steps and letter.extra.forgets or nil }
    if outcome == 'added' then DeadLetters.remove(letter.id, Db.delete, keeps_steps) end
  end
  if Call.consequences then require('transitions/family').apply() end
  return {
    replays = replays,
    read = #fitting < #letters and indexes[#fitting] or #input.ids,
    kickAfter = Kicks.grant(input.kick),
  }
end
