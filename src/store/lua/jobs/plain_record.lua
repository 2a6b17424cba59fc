-- Most jobs are small, ready at once, and have no limit, schedule or watcher. Such a plain job is
-- added, started and completed straight on the text of its record, which jobs/record describes.
-- A child can be plain too, with just this `extra`. Its `parent` is '.' when its key begins with that one's.
local PlainRecord = {}

-- The second is the byte of '@'.
local MAX_INLINE_BYTES, POINTER = 512, 64
local QUEUED = '^q%l*(\t(%l%d+)\t([^\t]+)\t%-?%d+\t1\t(%d+)\t)\t\t(%d*)\t\t\t()'
local RUNNING = '^r(\t(%l%d+)\t([^\t]+)\t%-?%d+\t%d+\t%d+\t%d+\t)\t%d*\t([^\t]+)\t\t()'
local OWING, TOLD = '{"owes":true,"parent":"."}', '{"parent":"."}'
local QUEUED_CHILD = '^q(\t(%l%d+)\t([^\t]+)\t%-?%d+\t1\t(%d+)\t)\t\t(%d*)\t\t{"owes":true,"parent":"%."}\t()'
local RUNNING_CHILD = '^r(\t(%l%d+)\t([^\t]+)\t%-?%d+\t%d+\t%d+\t%d+\t)\t%d*\t([^\t]+)\t{"owes":true,"parent":"%."}\t()'

local byte, find, match, sub = string.byte, string.find, string.match, string.sub

function PlainRecord.is_plain(submission)
  return not (submission.delay or submission.at or submission.group or submission.cooldowns or submission.debounce
    or submission.scheduleFrom or submission.verdict or submission.trace or submission.replace or submission.expiresIn)
    and #submission.args <= MAX_INLINE_BYTES
end

-- Numbers come as digits, here and below.
function PlainRecord.queued(submission, id, priority, now)
  return 'q\t' .. id .. '\t' .. submission.task .. '\t' .. priority .. '\t1\t' .. now .. '\t\t\t'
    .. (submission.rollOut or '') .. '\t\t' .. (submission.parent and OWING or '') .. '\t' .. submission.args .. '\t'
end

-- The record `text` once started, its due time and the length of its arguments; or nil, unless it is
-- the plain job of `task` that the entry `member` stands for. `claim` is { token, started }, and the
-- job's delivery (see queries/deliveries) is added to the second.
function PlainRecord.start(text, member, key, task, now, claim)
  local head, id, its_task, run_at, trust, start = match(text or '', QUEUED)
  local is_child = not head
  if is_child then head, id, its_task, run_at, trust, start = match(text or '', QUEUED_CHILD) end
  if its_task ~= task or find(member, id, 1, true) ~= 1 or #member ~= #id + 1 + #key or #run_at > 13
    or byte(text, start) == POINTER or find(text, '\t', start, true) ~= #text then return nil end
  local args, list = sub(text, start, -2), claim.started
  local size = #list
  list[size + 1], list[size + 2], list[size + 3], list[size + 4] = key, id, task, run_at
  list[size + 5], list[size + 6], list[size + 7] = trust, args, is_child and { parent = '.' } or ''
  return 'r' .. head .. now .. '\t\t' .. trust .. '\t' .. claim.token .. '\t' .. (is_child and OWING or '')
    .. '\t' .. args .. '\t', run_at, #args
end

-- The record `text` once completed, its id and its task; or nil, unless it is a plain job that runs
-- under `token`. `times` are those of its end and its expiry, each before a tab. Only a
-- caller that `tells_parents` gets a child's, and is told that it is one.
function PlainRecord.complete(text, token, times, outcome, tells_parents)
  local head, id, task, its_token, start = match(text or '', RUNNING)
  local is_child = tells_parents and not head
  if is_child then head, id, task, its_token, start = match(text or '', RUNNING_CHILD) end
  if its_token ~= token or byte(text, -1) ~= 9 or #outcome > MAX_INLINE_BYTES then return nil end
  return 'c' .. head .. times .. token .. '\t' .. (is_child and TOLD or '') .. '\t' .. sub(text, start) .. outcome,
    id, task, is_child
end

return PlainRecord
