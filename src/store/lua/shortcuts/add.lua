-- Adds a few plain jobs of one task and the usual priority, and is the text of the reply.
--
-- Making functions and tables is much of what a small call costs, so the usual add runs in one piece and
-- loads only shortcuts/append. Each comment below names the module whose format the next lines repeat,
-- and test/store/shortcuts holds them to it. The keys are in the order that Store.add gives them.
local Call = require('base/call')
local Clock = require('state/clock')
local Found = require('base/found')
local Ledger = require('state/ledger')
local append = require('shortcuts/append')
local has_strikes = require('shortcuts/has_strikes')
local start_workers = require('shortcuts/start_workers')
local write_ledger = require('state/write_ledger')

local MAX_JOBS, MAX_BEHIND, MAX_INLINE_BYTES, BATCH_BYTES = 32, 1000, 512, 500
-- The lanes of a task whose jobs are all plain.
local LISTED = '{"shared":{"listed":"0"}}'

local find, format, match, sub = string.find, string.format, string.match, string.sub
local meta, receipt, directory, strikes, text = Found[1], Found[2], Found[3], Found[4], Found[5]
local input = Call.input
local jobs = input.jobs
local name, count = jobs[1].task, #jobs
if receipt or not (meta and directory and text) or count > MAX_JOBS or input.after then return false end
if Call.stage == 'preview' or Call.disruptions or (strikes ~= '' and has_strikes(strikes)) then return false end

-- jobs/plain_record
for i = 1, count do
  local job = jobs[i]
  if Found[5 + i] or job.task ~= name or #job.args > MAX_INLINE_BYTES then return false end
  for field in next, job do
    local is_plain = field == 'key' or field == 'task' or field == 'args' or field == 'rollOut' or field == 'limitsVersion'
    if not is_plain then return false end
  end
  for earlier = 1, i - 1 do
    if jobs[earlier].key == job.key then return false end
  end
end

-- state/ledger
local sequence, clock, gathered_at, gathered = match(meta, '^{"format":2,"ledger":"(%d+) (%d+) (%d+)()')
local gathered_end, state_at = find(meta, '","state":', gathered or 1, true)
if not gathered or not state_at then return false end
local state = sub(meta, state_at + 1, -2)
local is_read, data = pcall(cjson.decode, state)
if not is_read or type(data) ~= 'table' or data.paused or data.waking or data.backfill then return false end

-- state/tasks
local added, queued, counts = match(text, '^{"added":(%d+),"queued":(%d+)()')
local timings = counts and find(text, '\t', counts, true)
local lanes_at = timings and find(text, '\t', timings + 1, true)
local offers = lanes_at and find(text, '\t', lanes_at + 1, true)
local header = offers and find(text, '\t', offers + 1, true)
if not header then return false end
local lanes = sub(text, lanes_at + 1, offers - 1)
if lanes ~= '' and lanes ~= LISTED then
  local is_json, headers = pcall(cjson.decode, lanes)
  if not is_json or type(headers) ~= 'table' or (headers.shared or {}).listed ~= '0' then return false end
end

-- state/clock
local now = Call.estimate
local behind = now and clock - now
if not now or clock == '0' or behind > MAX_BEHIND then
  Clock.make_exact()
  now = Call.now_digits
elseif behind > 0 then
  now = clock
end

-- state/ids and base/digits. No count is above the sequence.
local as_digits = #sequence < 9 and '%d' or '%.0f'
local records, rows = { KEYS[5], '', '', '' }, ''
for i = 1, count do
  sequence = format(as_digits, sequence + 1)
  local job, id = jobs[i], string.char(96 + #sequence) .. sequence
  records[i * 2 + 1] = KEYS[5 + i]
  records[i * 2 + 2] = 'q\t' .. id .. '\t' .. name .. '\t0\t1\t' .. now .. '\t\t\t' .. (job.rollOut or '') .. '\t\t\t'
    .. job.args .. '\t'
  rows = rows .. (i > 1 and '\n' or '') .. now .. ' ' .. id .. ':' .. job.key
end

local head, earlier, new_rows, entries = append(text, header + 1, now, rows, count)
if not head then return false end
records[2] = '{"added":' .. format(as_digits, added + count) .. ',"queued":' .. format(as_digits, queued + count)
  .. (lanes ~= '' and sub(text, counts, header) or sub(text, counts, lanes_at) .. LISTED .. sub(text, offers, header))
  .. head .. earlier .. new_rows
if lanes == '' then
  local tab = find(directory, '\t', 1, true) or #directory + 1
  records[count * 2 + 3] = KEYS[3]
  records[count * 2 + 4] = sub(directory, 1, tab - 1) .. ' ' .. name .. '=0' .. sub(directory, tab)
end

local kick_after, event
if input.kick or data.linger or data.recounted then
  Call.now, Call.now_digits = now + 0, now
  state, kick_after, event = start_workers(data, input.kick, name, count)
end

-- state/write_ledger
local prefix_length = #KEYS[1] - #'meta'
local expiring, batch = ' ' .. sub(KEYS[2], prefix_length + 1), nil
if gathered_end - gathered + #expiring < BATCH_BYTES and gathered_at - now <= 0 then
  meta = '{"format":2,"ledger":"' .. sequence .. ' ' .. now .. ' ' .. now .. sub(meta, gathered, gathered_end - 1)
    .. expiring .. '","state":' .. state .. '}'
else
  Call.now, Call.now_digits, Ledger.sequence = now + 0, now, sequence + 0
  meta, batch = write_ledger(state, expiring)
end

local reply = '~{"now":' .. now .. (Call.timed and ',"timed":true' or '')
  .. (kick_after and format(',"kickAfter":%d}', kick_after) or '}')
if entries then redis.call('ZADD', sub(KEYS[1], 1, prefix_length) .. 'z:lane:' .. name, unpack(entries)) end
if batch then redis.call('ZADD', sub(KEYS[1], 1, prefix_length) .. 'z:receipts', batch[1], batch[2]) end
redis.call('MSET', KEYS[1], meta, KEYS[2], '1 ' .. reply, unpack(records))
if event then redis.pcall('PUBLISH', sub(KEYS[1], 1, prefix_length) .. 'events', event) end
return reply
