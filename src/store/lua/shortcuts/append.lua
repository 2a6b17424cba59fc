-- Appends to the index whose header (see index/header) is in `text` from `at` on. `rows` are `count` new
-- entries, all with the score `score`, which is digits. Returns nil unless the header's scores are plain
-- digits too, and its first row's is no higher.
--
-- Otherwise it returns the new header in three pieces, since Lua hashes every text that it makes. If
-- the header was full and had overflowed before, all its rows do, and come fourth, as ZADD takes them.

-- As in index/index.
local MAX_INLINE, KEPT_INLINE = 32, 16

return function(text, at, score, rows, count)
  if count > MAX_INLINE then return nil end
  if at > #text then return score, count == 1 and '\t1\t\t' or string.format('\t%d\t\t', count), rows end
  local lowest, size, floor, start, first = string.match(text, '^(%d+)\t(%d*)\t([^\t]*)\t()(%d*)', at)
  if not lowest or (size == '') ~= (start > #text) or (size == '') ~= (first == '') then return nil end
  if size == '' then first = lowest end
  if #first > #score or (#first == #score and first > score) then return nil end
  local total, earlier = size == '' and count or size + count, string.sub(text, start)
  if size == '' or total <= (floor == '' and MAX_INLINE or KEPT_INLINE) then
    return lowest .. string.format('\t%d\t', total) .. floor .. '\t', earlier, size == '' and rows or '\n' .. rows
  end

  -- Were the call then refused, nothing would tell of the sorted set. base/db undoes such a write.
  if floor == '' then return nil end
  local entries, position, least = {}, 1, string.match(floor, '^' .. lowest .. ' (.*)')
  for its_score, member in string.gmatch(earlier, '(%S+) ([^\n]+)') do
    entries[position], entries[position + 1] = its_score, member
    position = position + 2
    if its_score == lowest and (not least or member < least) then least = member end
  end
  return lowest .. string.format('\t%d\t', count) .. lowest .. ' ' .. least .. '\t', '', rows, entries
end
