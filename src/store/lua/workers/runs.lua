-- What each worker holds: "w:<worker>" is { runs }, from a job's key to its run.
--
-- A run is { token, redeliveries, onFailure, isAhead, isSuspect, isForStep }, and { holds, spent, costs, at } from
-- limits/limits. `isAhead` says that it was claimed before the worker had a slot for it, and `isForStep`
-- that what it has spent is the cost of a step.
local Documents = require('base/documents')
local Text = require('base/text')

local Runs = {}

function Runs.of(worker_id)
  local document = Documents.edit('w:' .. worker_id)
  document.runs = document.runs or {}
  return document.runs
end

function Runs.fetch(worker_ids)
  local names = {}
  for i, id in ipairs(worker_ids) do names[i] = 'w:' .. id end
  Documents.fetch(names)
end

-- A key is claimed at most once in an exchange, so a token is unique to one claim of that key.
function Runs.token(worker_id, sequence)
  return worker_id .. '.' .. Text.digits[sequence]
end

-- The worker's id, and the number of its exchange. Both are nil for a job that has no token.
function Runs.parse_token(token)
  local worker_id, sequence = string.match(token, '^(.*)%.(%d*)')
  return worker_id, sequence and tonumber(sequence)
end

-- A plain job's run is one text, which cjson writes and reads several times faster than a table.
function Runs.plain(token, redeliveries, is_ahead)
  return token .. ' ' .. Text.digits[redeliveries] .. (is_ahead and ' +' or '')
end

function Runs.is_plain(run)
  return type(run) == 'string'
end

function Runs.get(runs, key)
  local run = runs[key]
  if type(run) ~= 'string' then return run end
  local token, redeliveries, rest = string.match(run, '^(%S+) (%d+)(.*)')
  return { token = token, redeliveries = tonumber(redeliveries), isAhead = rest == ' +' }
end

return Runs
