-- What a job has written for its readers. "stream:<id>" is
--
--   tail, ends   its last segments, and for each full page "stream:<id>:<n>" how many chunks there are up to its end
--   sizes        for each full page, how many bytes there are up to its end
--   count, bytes of all its chunks
--   open, upTo   writer -> the place of its first chunk, and one past its last, for attempts that have yet to be saved
--   keptUpTo     a place past the last chunk that has been saved
--   keptBy       step -> the writer of what the job wrote outside its steps just before that step was saved
--   lost         Redis has lost some of it
--   marks        { name, count } for the latest points at which a reader may have to go back to `count` chunks
--   token        that of the run which wrote last
--
-- A segment is a line: its writer, its number of chunks, and the chunks, between tabs. A writer is a step's
-- id, or OWN for what the job writes outside its steps. A reader's cursor is the last mark and a count.
--
-- A stream belongs to a flow, and so goes wherever that does. `flow.stream` is { id, bytes, hasOwn, forgotten }.
local Call = require('base/call')
local Db = require('base/db')
local Documents = require('base/documents')
local Format = require('queue/format')
local Ids = require('queue/ids')
local Text = require('base/text')

local Streams = { OWN = '-' }

local PAGE_BYTES, MAX_MARKS = 16384, 64

-- The job's own writer has a new name each time that its chunks are `kept`, so a withdrawal leaves those.
local function name_of_own(stream)
  return Streams.OWN .. Text.digits[stream.kept or 0]
end

function Streams.name(id)
  return 'stream:' .. id
end

local function page_key(id, page)
  return Db.prefix .. Streams.name(id) .. string.format(':%d', page)
end

-- A name is never given twice, not even after a failover has lost the latest.
local function add_mark(stream, count)
  stream.marks = stream.marks or {}
  table.insert(stream.marks, { Text.digits[Call.now] .. '-' .. Text.digits[Ids.next_number()], count })
  if stream.marks[MAX_MARKS + 1] then table.remove(stream.marks, 1) end
end

-- Gives a function that appends a segment, and one to call after the last. To join each segment to the tail at
-- once would copy the tail each time.
local function appending(id, stream)
  local lines, size = { stream.tail }, #stream.tail
  local function append(line, count)
    lines[#lines + 1] = line
    size = size + #line
    stream.count, stream.bytes = stream.count + count, stream.bytes + #line
    if size < PAGE_BYTES then return end
    stream.ends, stream.sizes = stream.ends or {}, stream.sizes or {}
    table.insert(stream.ends, stream.count)
    table.insert(stream.sizes, stream.bytes)
    Db.set(page_key(id, #stream.ends), table.concat(lines))
    lines, size = {}, 0
  end
  return append, function() stream.tail = table.concat(lines) end
end

-- `segments` are { writer, count, text }.
function Streams.write(id, flow, token, segments)
  local stream = Documents.edit(Streams.name(id))
  if not stream.count then
    Format.raise()
    if flow.stream and flow.stream.id == id then
      stream.lost = true
      for page = 1, Streams.count_keys(flow) do Db.delete(page_key(id, page)) end
    end
    stream.tail, stream.count, stream.bytes = '', 0, 0
    flow.stream = { id = id, bytes = 0 }
  end
  if stream.token ~= token then add_mark(stream, stream.count) end
  stream.token, stream.open, stream.upTo = token, stream.open or {}, stream.upTo or {}
  local append, finish = appending(id, stream)
  for _, segment in ipairs(segments) do
    local writer = segment.writer == Streams.OWN and name_of_own(stream) or segment.writer
    stream.open[writer] = stream.open[writer] or stream.count
    append(writer .. '\t' .. Text.digits[segment.count] .. '\t' .. segment.text .. '\n', segment.count)
    stream.upTo[writer] = stream.count
  end
  finish()
end

-- The first page that has a chunk past the first `count`, and how many chunks come before that page.
local function page_after(stream, count)
  local ends = stream.ends or {}
  local page = #ends + 1
  while page > 1 and ends[page - 1] > count do page = page - 1 end
  return page, ends[page - 1] or 0
end

-- Calls `visit(line, writer, count)` for each segment of `text`.
local function each_segment(text, visit)
  local start = 1
  while start <= #text do
    local stop = string.find(text, '\n', start, true) or #text
    local line = string.sub(text, start, stop)
    local writer, count = string.match(line, '^([^\t]*)\t(%d+)')
    if writer then visit(line, writer, tonumber(count)) end
    start = stop + 1
  end
end

-- Takes the pages from `first` on out of the stream, and its tail. Returns the texts of those that begin before
-- the place `needed`, and whether there were others. Those are not read, since they may be megabytes.
local function take_pages(id, stream, first, needed)
  local ends, sizes, keys, texts, has_skipped = stream.ends or {}, stream.sizes or {}, {}, {}, false
  for page = first, #ends do
    if (ends[page - 1] or 0) < needed then
      keys[#keys + 1] = page_key(id, page)
    else
      has_skipped = true
      Db.delete(page_key(id, page))
    end
  end
  Db.fetch(keys)
  for i, key in ipairs(keys) do
    texts[i] = Db.get(key) or ''
    if texts[i] == '' then stream.lost = true end
    Db.delete(key)
  end
  texts[#texts + 1] = stream.tail
  for page = #ends, first, -1 do ends[page], sizes[page] = nil, nil end
  stream.tail, stream.count, stream.bytes = '', ends[first - 1] or 0, sizes[first - 1] or 0
  if not ends[1] then stream.ends, stream.sizes = nil, nil end
  return texts, has_skipped
end

-- Removes the chunks of `writers`, none of which comes before the place `from`. Those of others close up.
local function remove(id, stream, writers, from)
  local open, up_to, needed = stream.open or {}, stream.upTo or {}, math.max(from, stream.keptUpTo or 0)
  for _, place in pairs(up_to) do needed = math.max(needed, place) end
  local texts, has_skipped = take_pages(id, stream, (page_after(stream, from)), needed)
  local first_removed, append, finish = nil, appending(id, stream)
  for _, text in ipairs(texts) do
    each_segment(text, function(line, writer, count)
      if writers[writer] then
        first_removed = first_removed or stream.count
      else
        if open[writer] then open[writer] = math.min(open[writer], stream.count) end
        append(line, count)
      end
    end)
  end
  finish()
  for writer, place in pairs(up_to) do up_to[writer] = math.min(place, stream.count) end
  stream.keptUpTo = stream.keptUpTo and math.min(stream.keptUpTo, stream.count)
  first_removed = first_removed or has_skipped and stream.count or nil
  if first_removed then add_mark(stream, first_removed) end
  return first_removed ~= nil
end

local function own_stream(id, flow)
  return flow and flow.stream and flow.stream.id == id and Documents.edit(Streams.name(id)) or {}
end

-- Ends the attempts of `writers`, a set, or without it all that are open. Unless they `have_failed`, their
-- chunks stay for good. Returns whether any were withdrawn.
function Streams.close(id, flow, writers, have_failed)
  local stream, closed, from = own_stream(id, flow), {}, nil
  if not stream.open then return false end
  for writer, first in pairs(stream.open) do
    if not writers or writers[writer] or writers[Streams.OWN] and writer == name_of_own(stream) then
      closed[writer] = true
      from = math.min(from or first, first)
    end
  end
  for writer in pairs(closed) do
    if not have_failed then stream.keptUpTo = math.max(stream.keptUpTo or 0, stream.upTo[writer]) end
    stream.open[writer], stream.upTo[writer] = nil, nil
  end
  local has_withdrawn = have_failed and from ~= nil and remove(id, stream, closed, from)
  if closed[name_of_own(stream)] and not have_failed then
    for writer in pairs(writers or {}) do
      stream.keptBy = stream.keptBy or {}
      stream.keptBy[writer] = name_of_own(stream)
    end
    stream.kept, flow.stream.hasOwn = (stream.kept or 0) + 1, true
  end
  flow.stream.bytes = stream.bytes
  if not next(stream.open) then stream.open, stream.upTo = nil, nil end
  return has_withdrawn
end

-- Withdraws the chunks of the saved steps that the flow has `forgotten`, which are about to run again.
function Streams.forget(id, flow)
  local stream, writers = own_stream(id, flow), {}
  for step in pairs(flow.stream.forgotten) do writers[step], writers[(stream.keptBy or {})[step] or step] = true, true end
  if stream.count and remove(id, stream, writers, 0) then flow.stream.bytes = stream.bytes end
  flow.stream.forgotten = nil
end

-- How many of its chunks a reader may keep, who had `count` as of `mark`.
local function still_valid(stream, mark, count)
  local kept = nil
  for _, it in ipairs(stream.marks or {}) do
    kept = kept and math.min(kept, it[2]) or it[1] == mark and math.min(count, stream.count) or nil
  end
  return kept or 0
end

-- What follows the cursor, up to about `max_bytes`: { mark, kept, from, text, more }. `text` has whole
-- segments, the first of which begins after `from` chunks.
function Streams.read(id, mark, count, max_bytes)
  local stream = Documents.read(Streams.name(id))
  if not stream.count or stream.lost then return { lost = true } end
  local kept, pages = still_valid(stream, mark, count), #(stream.ends or {})
  local page, position = page_after(stream, kept)
  local found, lines, bytes = { mark = stream.marks[#stream.marks][1], kept = kept }, {}, 0
  for ahead = page + 1, pages do
    if stream.sizes[ahead - 1] - (stream.sizes[page - 1] or 0) >= max_bytes then break end
    Db.want(page_key(id, ahead))
  end
  while page <= pages + 1 and bytes < max_bytes do
    local text = page > pages and stream.tail or Db.get(page_key(id, page))
    if not text then return { lost = true } end
    each_segment(text, function(line, _, size)
      if position + size > kept then
        found.from, lines[#lines + 1] = found.from or position, line
        bytes = bytes + #line
      end
      position = position + size
    end)
    page = page + 1
  end
  found.text, found.more = table.concat(lines), position < stream.count or nil
  return found
end

function Streams.count_keys(flow)
  return flow.stream and 2 + math.floor(flow.stream.bytes / PAGE_BYTES) or 0
end

-- `remove_key` is Db.delete or Db.discard. Returns how many pages there were.
function Streams.delete(flow, remove_key)
  local id = flow.stream.id
  local pages = #(Documents.read(Streams.name(id)).ends or {})
  for page = 1, pages do remove_key(page_key(id, page)) end
  Documents.remove(Streams.name(id), remove_key)
  flow.stream = nil
  return pages
end

return Streams
