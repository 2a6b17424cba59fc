-- Adds or replaces jobs.
--   in   jobs (submissions), strikeRevision (of their verdicts), kick, after (a call that comes first)
--   out  others: { index, outcome, key } for each job that was not plainly added; kickAfter; unplanned
--        or, with nothing done: early, or strikes, by which the caller must judge the jobs first
local Call = require('base/call')
local Db = require('base/db')
local Receipts = require('queue/receipts')
local Strikes = require('queue/strikes')
local add_all = require('transitions/adding')

return function(input)
  if input.after and not Db.get(Receipts.key(input.after)) then return { early = true }, true end
  local jobs, judged = input.jobs, Strikes.need_judging()
  if judged and input.strikeRevision ~= Strikes.revision() then return { strikes = Strikes.describe() }, true end
  for i = 1, #jobs do
    if judged or jobs[i].verdict then jobs[i].verdict = judged and (jobs[i].verdict or {}) or nil end
  end

  local reply, any_unplanned = {}, false
  add_all(jobs, function(Submit, submission, position)
    local outcome, key = Submit.one(submission)
    if submission.unplanned then any_unplanned = true end
    if outcome == 'added' then return end
    reply.others = reply.others or {}
    table.insert(reply.others, { index = position - 1, outcome = outcome, key = key })
  end)
  if Call.consequences then require('transitions/family').apply() end
  if input.kick then reply.kickAfter = require('upkeep/kicks').grant(input.kick) end
  if any_unplanned then reply.unplanned = require('transitions/planning').requests() end
  return reply
end
