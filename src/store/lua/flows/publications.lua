-- The messages that have been published, for as long as each is kept.
--
--   p:<id>           { name, match, at, expiresAt, repeatKey, position, started }; see transitions/publishing
--   pd:<id>          its data
--   pi:<name>|<id>   when the publication with that id of the caller's expires
--   pub:<topic>      an index of "<id>:<time>:<expiry>", by the number in the id
--
-- A wait moves the next publication of its topic into its job's mailbox, where it cannot expire. `flow.since`
-- is the number after which the job hears of publications, and `flow.received` has, for each topic, the
-- number and the expiry of the last one that it has had.
local Call = require('base/call')
local Db = require('base/db')
local Documents = require('base/documents')
local Ids = require('queue/ids')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Listeners = require('flows/listeners')
local Mailbox = require('flows/mailbox')
local Named = require('index/named')
local Paging = require('index/paging')
local Text = require('base/text')

local Publications = { PREFIX = 'p:' }

local TOPIC, PAGE = 'pub:', 100

local function data_key(id)
  return Db.prefix .. 'pd:' .. id
end

function Publications.data(id)
  return Db.get(data_key(id))
end

function Publications.edit(id)
  return Documents.edit(Publications.PREFIX .. id)
end

local function entry_of(id, publication)
  return id .. ':' .. Text.digits[publication.at] .. ':' .. Text.digits[publication.expiresAt]
end

local function topic_of(publication)
  return TOPIC .. Listeners.topic(publication.name, publication.match)
end

-- Puts a publication in its indexes, which may already have it after a repair has begun.
function Publications.list(id, publication)
  Index.add(Indexes.open(Indexes.IDLE_BUCKETS), publication.expiresAt, Publications.PREFIX .. id)
  if publication.match then Index.add(Named.open(topic_of(publication)), Ids.number_of(id), entry_of(id, publication)) end
end

-- `message` is { name, data, match, id, retention }. Returns the publication's id, or nil for a repeat.
function Publications.keep(message)
  local repeat_key = message.id and 'pi:' .. message.name .. '|' .. message.id
  if repeat_key and (tonumber(Db.get(Db.prefix .. repeat_key) or '') or 0) > Call.now then return nil end
  local id = Ids.next()
  local publication = Documents.begin(Publications.PREFIX .. id)
  publication.name, publication.match, publication.repeatKey = message.name, message.match, repeat_key
  publication.at, publication.expiresAt = Call.now, Call.now + message.retention
  Db.set(data_key(id), message.data)
  if repeat_key then Db.set(Db.prefix .. repeat_key, Text.digits[publication.expiresAt]) end
  Publications.list(id, publication)
  return id
end

-- For the sweep: deletes those under `names`, unless they have yet to take effect.
function Publications.sweep(names)
  for _, name in ipairs(names) do
    local publication = Documents.read(name)
    if publication.match then Named.want(topic_of(publication)) end
    if publication.repeatKey then Db.want(Db.prefix .. publication.repeatKey) end
  end
  for _, name in ipairs(names) do
    local publication, id = Documents.read(name), string.sub(name, #Publications.PREFIX + 1)
    if publication.position or publication.started then
      Index.add(Indexes.open(Indexes.IDLE_BUCKETS), Call.now + 600000, name)
    else
      local repeat_key = publication.repeatKey and Db.prefix .. publication.repeatKey
      if repeat_key and Db.get(repeat_key) == Text.digits[publication.expiresAt] then Db.discard(repeat_key) end
      if publication.match then Named.remove(topic_of(publication), entry_of(id, publication), Db.discard) end
      Db.discard(data_key(id))
      Documents.remove(name, Db.discard)
    end
  end
end

-- Has the next read take along what a wait with a `match` needs.
function Publications.want(id, step)
  Db.want(Db.prefix .. Mailbox.name(id))
  for _, name in ipairs(step.names) do
    Named.want(TOPIC .. Listeners.topic(name, step.match))
    Named.want(Listeners.PREFIX .. Listeners.topic(name, step.match))
  end
end

local function note_received(flow, topic, number, expires_at)
  flow.received = flow.received or {}
  flow.received[topic] = { number, expires_at }
end

-- The first publication of the message `name` that the job has not had, among those that were still kept when the wait
-- began. The second result says that it has only passed over some, and must look again.
local function next_of(flow, name, step)
  local topic = Listeners.topic(name, step.match)
  local last = math.max(flow.since, flow.received and flow.received[topic] and flow.received[topic][1] or 0)
  local entries = Paging.after(Named.open(TOPIC .. topic), { score = last + 1, member = '' }, PAGE)
  for _, entry in ipairs(entries) do
    local id, at, expires_at = string.match(entry.member, '^(%w+):(%d+):(%d+)$')
    if tonumber(expires_at) > step.at then
      -- Its time is in the future if the clock has been set back since.
      at = math.min(tonumber(at), Call.now)
      return { id = id, number = entry.score, at = at, expiresAt = tonumber(expires_at), name = name }
    end
  end
  if not entries[PAGE] then return nil end
  note_received(flow, topic, entries[PAGE].score, Call.now)
  return nil, true
end

-- Moves into the mailbox the first publication that the wait `step` can take, unless a message there came
-- no later. Returns whether it must look again before it may time out.
function Publications.collect(id, flow, step)
  local first, must_look_again = nil, false
  for _, name in ipairs(step.names) do
    local found, is_cut_short = next_of(flow, name, step)
    if found and (not first or found.number < first.number) then first = found end
    must_look_again = must_look_again or is_cut_short
  end
  if must_look_again or not first or first.at > step.wakeAt then return must_look_again end
  local waiting = Mailbox.find(id, flow, step)
  if waiting and waiting.at <= first.at then return false end
  local data = Publications.data(first.id)
  note_received(flow, Listeners.topic(first.name, step.match), first.number, first.expiresAt)
  if data then Mailbox.insert(id, flow, { name = first.name, data = data, at = first.at, match = step.match }) end
  return not data
end

return Publications
