-- The part of shortcuts/exchange that starts every job of one lane.
local Call = require('base/call')
local Declared = require('base/declared')
local Figures = require('state/figures')
local PlainRecord = require('jobs/plain_record')
local TaskRecord = require('shortcuts/task_record')
local digits_of = require('base/digits')

-- As in shortcuts/add.
local LISTED = '{"shared":{"listed":"0"}}'

local function offer_of(name, task, catalogue)
  if catalogue.rest then
    local text = catalogue.texts[catalogue.offers[name] or 0] or catalogue.rest
    return text ~= '' and cjson.decode(text)
  end
  for _, kept in ipairs(task.offers ~= '' and cjson.decode(task.offers) or {}) do
    if kept.id == catalogue.id then return kept.offer end
  end
  return nil
end

local function is_affordable(offer, request, count)
  return offer and not (offer.limits or offer.limitsVersion or offer.recurs or offer.expiresIn or offer.onFailure)
    and count <= request.slots and offer.timeout <= request.time and offer.subrequests * count <= request.subrequests
    and offer.connections * count <= (request.connections or math.huge)
end

-- Returns the text of the task's record, or nil.
return function(name, task, request, runs, plan)
  local values, prefix = Declared.values, Declared.prefix
  local lanes = task.lanes ~= LISTED and cjson.decode(task.lanes)
  if lanes and (lanes.alone or lanes.resumed or lanes.shared.groups) then return nil end
  local size, start = string.match(task.text, '^%d+\t(%d+)\t\t()', task.header_at)
  local count = size and not string.find(task.other_counts, 'unstarted', 1, true) and tonumber(size)
  local offer = count and offer_of(name, task, request.catalogue)
  if not is_affordable(offer, request, count) then return nil end

  local members, keys, last, missing = {}, {}, '', false
  for score, member in string.gmatch(string.sub(task.text, start), '(%S+) ([^\n]+)') do
    if score .. member < last then return nil end
    last = score .. member
    members[#members + 1], keys[#keys + 1] = member, prefix .. 'j:' .. (string.match(member, ':(.*)') or '')
    missing = missing or values[keys[#keys]] == nil
  end
  for i, text in ipairs(missing and redis.call('MGET', unpack(keys)) or {}) do values[keys[i]] = text end
  local records, reply, observed = plan.records, plan.reply, {}
  local run = reply.token .. ' ' .. digits_of(offer.redeliveries)
  reply.started = {}
  for i, member in ipairs(members) do
    local key = string.sub(keys[i], #prefix + 3)
    local text, run_at = PlainRecord.start(values[keys[i]], member, key, name, Call.now_digits, reply)
    if not text then return nil end
    records[i * 2 + 7], records[i * 2 + 8], runs[key] = keys[i], text, run
    Figures.observe(observed, 'lateness', Call.now - run_at, 1)
  end
  records[7], records[8] = prefix .. 'lanes', ''
  TaskRecord.count(task, 'queued', -count)
  TaskRecord.count(task, 'running', count)
  TaskRecord.count(task, 'started', count)
  TaskRecord.observe(task, observed)
  task.lanes = ''
  return TaskRecord.text(task, '')
end
