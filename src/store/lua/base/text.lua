-- Conversions to and from stored text that mean the same in every Lua.
local digits_of = require('base/digits')

local Text = {}

-- Number -> digits. Each is worked out on first use, since a batch repeats few numbers and a
-- look-up is several times cheaper than a call.
Text.digits = setmetatable({}, {
  __index = function(known, number)
    local digits = digits_of(number)
    -- gopher-lua answers a whole-number key below 2^26 with an array of that length.
    if number < 100 or number >= 2 ^ 26 then known[number] = digits end
    return digits
  end,
})

-- Digits -> number. gopher-lua reads an exponent only after a decimal point.
Text.numbers = setmetatable({}, {
  __index = function(known, digits)
    local number = tonumber(digits) or tonumber((string.gsub(digits, 'e', '.0e')))
    known[digits] = number
    return number
  end,
})

-- The table that `json` holds, or nil when it is absent or damaged.
function Text.table(json)
  if not json or json == '' then return nil end
  local ok, value = pcall(cjson.decode, json)
  if ok and type(value) == 'table' then return value end
  return nil
end

-- A token is "worker.exchange". A key is claimed at most once in an exchange, so it is unique
-- to one claim of that key.
function Text.worker_of(token)
  return (string.match(token, '^(.*)%.'))
end

function Text.sorted_keys(map)
  local keys = {}
  for key in pairs(map) do keys[#keys + 1] = key end
  table.sort(keys)
  return keys
end

return Text
