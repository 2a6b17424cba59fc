-- The ordered jobs with one value stand in a line: the index "o:<scope>|<value>", by when they fall due.
-- Its header also has
--   holder     the key of the job that has begun, and has left the index
--   isEnding   that job has ended, but its run or its undos have not
--   letter     the id of the dead letter that blocks the line
-- transitions/ordering keeps lines up to date.
local Documents = require('base/documents')
local Named = require('index/named')

local Lines = {
  PREFIX = 'o:',
  -- The index of the queued jobs whose turn has not come. They are in no lane, so this is how a listing finds them.
  FOLLOWING = 'following',
}

function Lines.want(order)
  Named.want(Lines.PREFIX .. order)
end

function Lines.edit(order)
  return Documents.edit(Lines.PREFIX .. order)
end

function Lines.index(order)
  return Named.open(Lines.PREFIX .. order)
end

return Lines
