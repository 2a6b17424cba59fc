-- Finds dead letters by their job's key, in the index "k:<key>", and by their tags. Both have their ids, by expiry.
local Named = require('index/named')

local LetterKeys = {}

local function names_of(key, extra)
  local names = { 'k:' .. key }
  for _, tag in ipairs(extra.since and require('jobs/tags').visible(extra) or {}) do
    names[#names + 1] = require('jobs/tags').LETTERS .. tag
  end
  return names
end

-- `extra` is the letter's, or that of the job which is about to have one.
function LetterKeys.want(key, extra)
  for _, name in ipairs(names_of(key, extra)) do Named.want(name) end
end

function LetterKeys.index(key)
  return Named.open('k:' .. key)
end

function LetterKeys.add(letter)
  for _, name in ipairs(names_of(letter.extra.key, letter.extra)) do Named.put(name, letter.expiresAt, letter.id) end
end

-- `remove` is Db.delete or Db.discard.
function LetterKeys.remove(letter, remove)
  for _, name in ipairs(names_of(letter.extra.key, letter.extra)) do Named.remove(name, letter.id, remove) end
end

return LetterKeys
