-- An index's header as text: its lowest score, size, floor and inline entries, between tabs, or nothing
-- when it is empty. So a reader finds the lowest score at once.
local Text = require('base/text')

local Header = {}

function Header.lowest(text)
  local score = text ~= '' and string.match(text, '^%d+')
  return score and tonumber(score) or nil
end

function Header.parse(text)
  local size, floor, start = string.match(text, '^[^\t]*\t(%d*)\t([^\t]*)\t()')
  return {
    size = tonumber(size or ''),
    floor = floor ~= '' and floor or nil,
    inline = start and start <= #text and string.sub(text, start) or nil,
  }
end

function Header.text(header)
  local first, floor = string.match(header.inline or '', '^%S+'), string.match(header.floor or '', '^%S+')
  local lowest = first and (not floor or Text.numbers[first] <= Text.numbers[floor]) and first or floor
  return lowest and lowest .. '\t' .. (header.size and Text.digits[header.size] or '')
    .. '\t' .. (header.floor or '') .. '\t' .. (header.inline or '') or ''
end

return Header
