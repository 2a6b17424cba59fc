-- Runs the jobs of one line (see jobs/lines) one at a time. Only the job whose turn it is stands in a lane,
-- so a line's backlog costs other jobs nothing.
--
-- Whatever places or ends an ordered job adds the consequence { kind = 'order', job }, and whatever else
-- frees a line adds { kind = 'order', line, letter }. The job's place is derived here from its record.
local Call = require('base/call')
local Db = require('base/db')
local Format = require('queue/format')
local Index = require('index/index')
local Indexes = require('queue/indexes')
local Jobs = require('jobs/jobs')
local Lanes = require('lanes/lanes')
local Lines = require('jobs/lines')
local Members = require('jobs/members')
local Named = require('index/named')
local Placing = require('transitions/placing')
local Record = require('jobs/record')
local Text = require('base/text')
local Waiting = require('lanes/waiting')

local Ordering = {}

local MAX_STALE = 250

local function fail_for_ancestor(job)
  Placing.withdraw(job)
  local outcome = Record.error('ValidationError', 'This child is `ordered` with the same value as a job that waits for '
    .. 'it, so its turn could never come. Give its task another `ordered.scope`, or add it with step.add.')
  require('transitions/failures').record_final(job, { outcome = outcome })
  require('transitions/lifecycle').finish(job, 'failed')
end

local function release(job, changed)
  local extra = job.extra
  local line, is_ending = Lines.edit(extra.holds), not job.removed and Jobs.is_behind(job)
  if line.holder == job.key then line.holder, line.isEnding = is_ending and job.key or nil, is_ending and true or nil end
  changed[extra.holds] = true
  if not is_ending then extra.holds = nil end
end

-- A job that has fallen due keeps its place, whatever becomes of its time.
local function place_of(job)
  local extra = job.extra
  local stands, is_due = extra.stands, job.state == 'queued' or nil
  if stands and stands.id == job.id and stands.line == extra.order and stands.isDue and is_due then return stands end
  -- After the clock was set back, due jobs have a later score than their time.
  local at = is_due and Lanes.score_at(job.runAt, 0) or Lanes.score_at(Call.now, 0) + job.runAt - Call.now
  return { line = extra.order, id = job.id, at = extra.goesFirst and 0 or at, isDue = is_due }
end

local function update(job, changed)
  local extra = job.extra
  local is_live = not job.removed and Jobs.is_live(job)
  Jobs.edit(job)
  if extra.leads and (not is_live or (extra.order or extra.holds) ~= extra.holds) then
    -- A deployment that moves it to another line moves those behind it too, and it stays ahead of them.
    extra.leads, extra.goesFirst = nil, is_live and not job.has_new_arguments or nil
  end
  if extra.holds and not extra.leads then release(job, changed) end
  local old, new = extra.stands, is_live and extra.order and not extra.leads and not extra.unplanned and place_of(job) or nil
  if new and extra.above and string.find(extra.above, '\n' .. new.line .. '\n', 1, true) then
    return fail_for_ancestor(job)
  end
  local has_moved = not (old and new and old.id == new.id and old.line == new.line and old.at == new.at)
  if old and has_moved then Index.remove(Lines.index(old.line), old.id .. Members.JOB .. job.key) end
  if new and has_moved then
    Format.raise()
    Index.add(Lines.index(new.line), new.at, Jobs.member(job))
  end
  if old then changed[old.line] = true end
  if new then changed[new.line] = true end
  extra.stands = new
end

-- A record that was lost or damaged must not hold its line up for good.
local function is_taken(order)
  local line = Lines.edit(order)
  local holder = line.holder and Jobs.get(line.holder)
  if not holder or holder.extra.holds ~= order then line.holder, line.isEnding = nil, nil end
  if line.letter and not require('jobs/dead_letters').get(line.letter) then
    -- What is left of a letter that was lost would never expire.
    require('jobs/dead_letters').clear_lost(line.letter)
    line.letter = nil
  end
  return line.holder or line.letter
end

local function first_of(order)
  local index = Lines.index(order)
  for _, count in ipairs({ 1, MAX_STALE }) do
    local entries, jobs = Index.peek(index, count), {}
    for _, job in ipairs(Jobs.of_entries(entries)) do
      if (job.extra.stands or {}).line == order then jobs[Jobs.member(job)] = job end
    end
    for _, entry in ipairs(entries) do
      if jobs[entry.member] then return jobs[entry.member] end
      Index.remove(index, entry.member)
    end
  end
  if Index.lowest(index) then Index.add(Indexes.open('timers'), Call.now, '0' .. Members.LINE .. order) end
  return nil
end

-- Lets the first job of each free line into its lane.
local function advance(orders)
  for _, order in ipairs(orders) do
    local line = Lines.edit(order)
    local first = not line.holder and not line.letter and Index.first(Lines.index(order))
    local key = line.holder or first and select(2, Members.parse(first.member))
    if key then Db.want(Jobs.redis_key(key)) end
    if line.letter then Db.want(Db.prefix .. 'd:' .. line.letter) end
  end
  local next_jobs = {}
  for _, order in ipairs(orders) do
    local job = not is_taken(order) and first_of(order)
    if job and job.extra.follows then next_jobs[#next_jobs + 1] = job end
  end
  if next_jobs[1] then require('lanes/groups').fetch(next_jobs) end
  for _, job in ipairs(next_jobs) do
    Placing.withdraw(job)
    Waiting.push(job)
  end
end

function Ordering.apply(consequences)
  local jobs, changed = {}, {}
  for _, it in ipairs(consequences) do
    local extra = it.job and it.job.extra or {}
    if it.line then changed[it.line] = true end
    jobs[#jobs + 1] = it.job
    for _, order in pairs({ it.line, extra.order, extra.holds, extra.stands and extra.stands.line }) do Lines.want(order) end
  end
  Named.want(Lines.FOLLOWING)
  for _, it in ipairs(consequences) do
    if it.letter and Lines.edit(it.line).letter == it.letter then Lines.edit(it.line).letter = nil end
  end
  for _, job in ipairs(jobs) do update(job, changed) end
  advance(Text.sorted_keys(changed))
end

-- Whether it is the turn of a job that has not begun.
function Ordering.has_turn(job)
  local line = Lines.edit(job.extra.order)
  local first = not line.holder and not line.letter and Index.first(Lines.index(job.extra.order))
  return first and first.member == Jobs.member(job)
end

-- The job begins, and keeps its place until it has ended. With `blocks`, so does its dead letter.
function Ordering.take_turn(job, blocks)
  local extra = job.extra
  if not extra.leads then
    Index.remove(Lines.index(extra.order), Jobs.member(job))
    Lines.edit(extra.order).holder = job.key
    extra.leads, extra.holds, extra.stands, extra.goesFirst = true, extra.order, nil, nil
  end
  extra.blocks = blocks and extra.order or nil
end

return Ordering
