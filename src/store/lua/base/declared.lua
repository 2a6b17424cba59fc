-- What base/found has, by key. base/db goes on from this table.
local Found = require('base/found')

local values = {} -- room for 16
for i = 1, math.min(#KEYS, 4400) do values[KEYS[i]] = Found[i] or false end

return { values = values, prefix = string.sub(KEYS[1], 1, -#'meta' - 1) }
