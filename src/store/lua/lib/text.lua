-- Conversions to and from stored text that mean the same in every Lua.
local Text = {}

local formatted = {}

-- Lua's own conversion rounds to 14 digits. A batch repeats few numbers, so they are remembered.
function Text.integer(number)
  local text = formatted[number]
  if not text then
    text = string.format('%.0f', number)
    formatted[number] = text
  end
  return text
end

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
