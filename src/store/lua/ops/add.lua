-- Adds or replaces jobs.
--   in   jobs (submissions), strikeRevision (of their verdicts), kick, after (a call that comes first)
--   out  others: { index, outcome, key } for each job that was not plainly added; kickAfter; unplanned
--        or, with nothing done: early, or strikes, by which the caller must judge the jobs first
local Meta = require('lib/meta')
local Planning = require('lib/planning')
local Receipts = require('lib/receipts')
local Strikes = require('lib/strikes')
local Submit = require('lib/submit')
local Wake = require('lib/wake')

return function(input)
  if input.after and not Receipts.exists(input.after) then return { early = true }, true end
  local judged = Strikes.need_judging()
  if judged and input.strikeRevision ~= Meta.data.strikeRevision then
    return { strikes = Strikes.describe() }, true
  end

  local others, any_unplanned = {}, false
  Submit.fetch(input.jobs)
  for index = 1, #input.jobs do
    local submission = input.jobs[index]
    if judged or submission.verdict then submission.verdict = judged and (submission.verdict or {}) or nil end
    any_unplanned = any_unplanned or submission.unplanned
    local outcome, key = Submit.one(submission)
    if outcome ~= 'added' then others[#others + 1] = { index = index - 1, outcome = outcome, key = key } end
  end
  return {
    others = others,
    kickAfter = Wake.grant_kick(input.kick),
    unplanned = any_unplanned and Planning.requests() or nil,
  }
end
