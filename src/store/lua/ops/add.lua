-- Adds or replaces jobs.
--   in   jobs (submissions), strikeRevision (of their verdicts), kick, after (a call that comes first), hasScreened
--   out  others: { index, outcome, key } for each job that was not plainly added; kickAfter; unplanned
--        or, with nothing done: early, or strikes, by which the caller must judge the jobs first, or mustScreen
local Call = require('base/call')
local Db = require('base/db')
local Meta = require('queue/meta')
local Receipts = require('queue/receipts')
local Strikes = require('queue/strikes')
local add_all = require('transitions/adding')

-- Whether one of the keys is held by a job that, once it is screened, may turn out to have been cancelled.
local function meets_unscreened(submissions)
  for _, submission in ipairs(submissions) do
    local holder = submission.taskTags and require('jobs/jobs').get(submission.key)
    if holder and not holder.extra.limitsVersion and Meta.data.unscreened[holder.task] then return true end
  end
  return false
end

return function(input)
  if input.after and not Db.get(Receipts.key(input.after)) then return { early = true }, true end
  local jobs, judged = input.jobs, Strikes.need_judging()
  if judged and input.strikeRevision ~= Strikes.revision() then return { strikes = Strikes.describe() }, true end
  if Meta.data.unscreened and not input.hasScreened and meets_unscreened(jobs) then return { mustScreen = true }, true end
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
