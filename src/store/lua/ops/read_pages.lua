-- Reads pages of flows (see flows/paged_lists).
--   in   keys, without the queue's prefix
--   out  pages: each one's text, which is empty if it has gone
local Db = require('base/db')

return function(input)
  local pages = {}
  for i, key in ipairs(input.keys) do pages[i] = Db.get(Db.prefix .. key) or '' end
  return { pages = pages }, true
end
