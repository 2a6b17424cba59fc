-- Conversions to and from stored text that mean the same in every Lua.
local Text = {}

-- A table that works each value out on first use. A batch repeats few numbers, and a look-up is
-- several times cheaper than a call.
local function remembered(convert)
  return setmetatable({}, {
    __index = function(known, input)
      local output = convert(input)
      known[input] = output
      return output
    end,
  })
end

-- Number -> digits. Lua's own conversion rounds to 14 of them.
Text.digits = remembered(function(number) return string.format('%.0f', number) end)
Text.numbers = remembered(tonumber)

-- The table that `json` holds, or nil when it is absent or damaged.
function Text.table(json)
  if not json then return nil end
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
