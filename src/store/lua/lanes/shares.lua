-- With `fairBy`, each of its values has a share of the lane. The markers of that value's groups
-- stand in the share, and one marker for the share stands in the lane. A share that has had its
-- turn goes to the back, so one value's backlog delays another's job by one round at most.
local Db = require('base/db')
local Documents = require('base/documents')
local Index = require('index/index')
local Lanes = require('lanes/lanes')
local Members = require('jobs/members')
local Unsaved = require('base/unsaved')

local Shares = {}

-- Above any time and below the next priority, so that the jobs still to be screened come first.
local FIRST_TURN = 4.2e12

local opened = {}

local function save()
  for name in pairs(opened) do
    if not Documents.read(name).isMarked then Documents.delete(name) end
  end
end

function Shares.name(lane, value)
  return 'f:' .. lane .. '|' .. value
end

function Shares.index(name)
  local share = Documents.edit(name)
  share.index, opened[name] = share.index or {}, true
  Unsaved.note('shares', save)
  return Index.open(share.index, name)
end

function Shares.of(lane, value)
  return Shares.index(Shares.name(lane, value))
end

-- Has the next read take along the share of a group.
function Shares.want(lane, value)
  Db.want(Db.prefix .. Shares.name(lane, value))
end

-- Stands the share in its lane by its best priority and its turn, or deletes it when it is empty.
-- `old_turn` is the one that it had, if it may have been deleted since. Returns its turn.
function Shares.mark(lane, value, old_turn)
  local name, member = Shares.name(lane, value), '0' .. Members.SHARE .. value
  local first, share, header = Index.first(Shares.index(name)), Documents.read(name), Lanes.header(lane)
  local is_new = not share.isMarked
  if share.isMarked then Index.remove(Lanes.index(lane), member) end
  share.isMarked = first and true or nil
  if not first then return share.turn end
  share.turn = share.turn or is_new and old_turn or (header.turns or 0) + 1
  -- A header that was lost has to catch up with the turns that its shares hold.
  header.turns = math.max(header.turns or 0, share.turn)
  Index.add(Lanes.index(lane), Lanes.lowest_score(Lanes.rank(first.score)) + FIRST_TURN + share.turn, member)
  return share.turn
end

-- The share has had its turn. It moves when it is next marked.
function Shares.served(lane, value)
  Documents.edit(Shares.name(lane, value)).turn = nil
end

return Shares
