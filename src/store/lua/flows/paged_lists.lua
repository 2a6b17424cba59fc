-- A flow's three lists of lines, which only grow: 'h' has a head for each step that ended, 'v' its
-- value, and 'e' how each child ended. The last lines are in the flow's record and the others in
-- pages that never change, so adding a line costs the same however many there are.
--
-- A list is { tail, pages, size, cuts }. `cuts` are the pages that end each megabyte, for readers.
local Db = require('base/db')

local PagedLists = { NAMES = { 'h', 'v', 'e' } }

local PAGE_BYTES, CUT_BYTES = 4096, 1000000

function PagedLists.page_key(id, name, page)
  return Db.prefix .. 'flow:' .. id .. ':' .. name .. string.format('%d', page)
end

function PagedLists.append(id, flow, name, line)
  local list = flow[name] or { tail = '', pages = 0, size = 0 }
  flow[name], list.tail = list, list.tail .. line .. '\n'
  if #list.tail < PAGE_BYTES then return end
  list.pages = list.pages + 1
  Db.set(PagedLists.page_key(id, name, list.pages), list.tail)
  if math.floor((list.size + #list.tail) / CUT_BYTES) > math.floor(list.size / CUT_BYTES) then
    list.cuts = list.cuts or {}
    table.insert(list.cuts, list.pages)
  end
  list.size, list.tail = list.size + #list.tail, ''
end

-- All of a list's lines.
function PagedLists.read(id, flow, name)
  local keys, texts = {}, {}
  for page = 1, flow[name] and flow[name].pages or 0 do keys[page] = PagedLists.page_key(id, name, page) end
  Db.fetch(keys)
  for page, key in ipairs(keys) do texts[page] = Db.get(key) or '' end
  return table.concat(texts) .. (flow[name] and flow[name].tail or '')
end

-- Returns how many pages there were.
function PagedLists.remove(id, flow, remove)
  local count = 0
  for _, name in ipairs(PagedLists.NAMES) do
    for page = 1, flow[name] and flow[name].pages or 0 do
      remove(PagedLists.page_key(id, name, page))
      count = count + 1
    end
  end
  return count
end

return PagedLists
