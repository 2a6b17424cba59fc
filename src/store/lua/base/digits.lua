-- A whole number as text. Lua's own conversion rounds to 14 digits, and '%d', which is faster
-- than '%.0f', holds only 32 bits in some builds.
return function(number)
  return string.format(number > -2 ^ 31 and number < 2 ^ 31 and '%d' or '%.0f', number)
end
