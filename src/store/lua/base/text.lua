-- Conversions to and from stored text that mean the same in every Lua.
local Text = {}

-- A whole number as text. Lua's own conversion rounds to 14 digits, and '%d', which is faster
-- than '%.0f', holds only 32 bits in some builds.
function Text.format(number)
  return string.format(number > -2 ^ 31 and number < 2 ^ 31 and '%d' or '%.0f', number)
end

-- Number -> digits. Each is worked out on first use, since a batch repeats few numbers and a
-- look-up is several times cheaper than a call.
Text.digits = setmetatable({}, {
  __index = function(known, number)
    local digits = Text.format(number)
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

function Text.sorted_keys(map)
  local keys = {}
  for key in pairs(map) do keys[#keys + 1] = key end
  table.sort(keys)
  return keys
end

return Text
