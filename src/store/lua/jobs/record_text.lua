-- The stored form of a job or a dead letter: one text of tab-separated fields. They are its state,
-- id, task, priority, attempt, the times at which it is due, started, finished and expires, its
-- token, `extra`, arguments and outcome. jobs/record says what they mean.
local RecordText = {
  -- A longer value has a key of its own.
  MAX_INLINE_BYTES = 512,
}

local HEAD = '^(%l+)\t(%l%d+)\t([^\t]+)\t(%-?%d+)\t(%d+)\t(%d+)\t(%d*)\t(%d*)\t(%d*)\t([^\t]*)\t()'
local MAX_HEAD_BYTES, MAX_TIME_DIGITS = 300, 13
local POINTER, MAX_POINTER_BYTES = string.byte('@'), 10

local find, sub = string.find, string.sub

-- The fields, each as text; or nil when the record is damaged.
function RecordText.split(text)
  local state, id, task, priority, attempt, run_at, started_at, finished_at, expires_at, token, rest =
    string.match(text, HEAD)
  local extra_end = rest and find(text, '\t', rest, true)
  local args_end = extra_end and find(text, '\t', extra_end + 1, true)
  if not args_end or rest > MAX_HEAD_BYTES or #run_at > MAX_TIME_DIGITS then return nil end
  return state, id, task, priority, attempt, run_at, started_at, finished_at, expires_at, token,
    sub(text, rest, extra_end - 1), sub(text, extra_end + 1, args_end - 1), sub(text, args_end + 1)
end

function RecordText.join(state, id, task, priority, attempt, run_at, started_at, finished_at, expires_at, token, extra,
                         args, outcome)
  return state .. '\t' .. id .. '\t' .. task .. '\t' .. priority .. '\t' .. attempt .. '\t' .. run_at .. '\t' .. started_at
    .. '\t' .. finished_at .. '\t' .. expires_at .. '\t' .. token .. '\t' .. extra .. '\t' .. args .. '\t' .. outcome
end

-- A value that has a key of its own leaves "@" and its length in the record.
function RecordText.pointer(length)
  return string.format('@%d', length)
end

-- The length of the value that `field` points to, or nil if the field is the value itself.
function RecordText.pointed_length(field)
  if #field > MAX_POINTER_BYTES or field == '' or string.byte(field, 1) ~= POINTER then return nil end
  return tonumber(sub(field, 2)) or 0
end

return RecordText
