-- Each task's record, "t:<task>": four JSON sections between tabs, each decoded only if the call
-- needs it. They are its counts, its timings, the headers of its lanes, and deployments' offers.
-- The header of its main lane's index follows as index/header has it, so that an add need not decode it.
local Db = require('base/db')
local Header = require('index/header')
local Text = require('base/text')
local Unsaved = require('base/unsaved')

local Tasks = {
  COUNTS = 1, TIMINGS = 2, LANES = 3, OFFERS = 4,
  -- The counts of the jobs and letters that are there now. The others only grow.
  GAUGES = 'scheduled retrying queued alone held running dead',
}

local KEY_PREFIX = Db.prefix .. 't:'

-- The counts that every job changes come first, even when 0. They are written here, since cjson is slow
-- to write numbers.
local LEADING = { 'added', 'queued', 'running', 'started', 'succeeded' }

local records = {}

function Tasks.fetch(names)
  Db.fetch_named(KEY_PREFIX, names)
end

-- The record will be needed, so the next read takes it along.
function Tasks.want(name)
  if not records[name] then Db.want(KEY_PREFIX .. name) end
end

local function open(name)
  local text, start, texts = Db.get(KEY_PREFIX .. name), 1, { '', '', '', '', '' }
  for section = 1, text and 5 or 0 do
    local stop = section < 5 and string.find(text, '\t', start, true) or #text + 1
    texts[section] = string.sub(text, start, stop - 1)
    start = math.min(stop + 1, #text + 1)
  end
  records[name] = { texts = texts, tables = {}, edited = {}, is_new = not text }
  return records[name]
end

function Tasks.exists(name)
  return not (records[name] or open(name)).is_new
end

function Tasks.text(name, section)
  return (records[name] or open(name)).texts[section]
end

function Tasks.read(name, section)
  local record = records[name] or open(name)
  if not record.tables[section] then
    local value = Text.table(record.texts[section]) or {}
    if section == Tasks.LANES and value.shared then value.shared.index = Header.parse(record.texts[5]) end
    for i = 1, section == Tasks.COUNTS and #LEADING or 0 do
      if value[LEADING[i]] == 0 then value[LEADING[i]] = nil end
    end
    record.tables[section] = value
  end
  return record.tables[section]
end

local function encode_counts(counts)
  local fields = {}
  for i, name in ipairs(LEADING) do
    fields[i] = '"' .. name .. '":' .. Text.digits[counts[name] or 0]
    counts[name] = nil
  end
  return '{' .. table.concat(fields, ',') .. (next(counts) and ',' .. string.sub(cjson.encode(counts), 2) or '}')
end

-- The record's text. It takes the `sections` apart, so nothing may read them afterwards. Those that
-- are not given are taken from `texts`.
function Tasks.encode(sections, texts)
  local lanes = sections[Tasks.LANES]
  if lanes then texts[5] = lanes.shared and Header.text(lanes.shared.index) or '' end
  if lanes and lanes.shared then lanes.shared.index = nil end
  for section, value in pairs(sections) do
    texts[section] = next(value) and (section == Tasks.COUNTS and encode_counts or cjson.encode)(value) or ''
  end
  return table.concat(texts, '\t')
end

local function save()
  for name, record in pairs(records) do
    local text = next(record.edited) and Tasks.encode(record.edited, record.texts)
    -- A task is not worth a record until it has had a job.
    if text and (not record.is_new or record.texts[1] ~= '' or record.texts[3] ~= '' or record.is_kept) then
      if record.is_new then require('tasks/names').add(name, records, Tasks) end
      Db.set(KEY_PREFIX .. name, text)
    end
  end
end

function Tasks.edit(name, section)
  local record = records[name]
  if record and record.edited[section] then return record.edited[section] end
  local value = Tasks.read(name, section)
  records[name].edited[section] = value
  Unsaved.note('tasks', save)
  return value
end

-- Has an edited record saved even if it is empty, in place of one that was lost.
function Tasks.keep(name)
  records[name].is_kept = true
end

-- Deletes the task's record if it has no jobs or letters. Returns whether it did.
function Tasks.delete_if_idle(name)
  local counts = Text.table(string.match(Db.get(KEY_PREFIX .. name) or '', '^[^\t]*')) or {}
  for gauge in string.gmatch(Tasks.GAUGES, '%S+') do
    if (counts[gauge] or 0) > 0 then return false end
  end
  Db.delete(KEY_PREFIX .. name)
  return true
end

return Tasks
