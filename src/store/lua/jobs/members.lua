-- How things appear in an index: an id, a mark that gives the kind, and a key or a name. The id makes
-- ties fall in order of arrival, and shows whether an entry still refers to the job now under its key.
local Members = {
  JOB = ':', GROUP = '#', SHARE = '@', EXPIRY = '!', BATCH_WAIT = '$', CHORE = '&', LINE = '^', PUBLICATION = '*',
}

-- The id, the key or name, and the kind.
function Members.parse(member)
  local id, kind, start = string.match(member, '^(%w*)(.?)()')
  return id, string.sub(member, start), kind
end

return Members
