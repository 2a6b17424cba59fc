-- Publishes a message.
--   in   message ({ name, data, match, id, retention }), declared (see tasks/declarations), kick,
--        known: task -> what the caller would submit for it, besides a key and the arguments
--   out  outcome: 'published' or 'duplicate'; kickAfter; again: it has effects left for upkeep
local Declarations = require('tasks/declarations')
local Format = require('queue/format')
local Kicks = require('upkeep/kicks')
local Meta = require('queue/meta')
local Publications = require('flows/publications')
local Publishing = require('transitions/publishing')

local ALLOWANCE = 120

return function(input)
  if input.declared then Declarations.declare(input.declared) end
  Format.raise()
  local id = Publications.keep(input.message)
  if not id then return { outcome = 'duplicate' }, true end
  Meta.data.published = (Meta.data.published or 0) + 1
  local has_more = Publishing.begin(id, ALLOWANCE, input.known or {})
  return { outcome = 'published', again = has_more and true or nil, kickAfter = Kicks.grant(input.kick) }
end
