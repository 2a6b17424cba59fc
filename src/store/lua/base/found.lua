-- The values of the keys that the call declared, in their order and read with one command: text, or
-- false when absent. A call with more keys than Lua can unpack leaves the rest to base/db.
return redis.call('MGET', unpack(KEYS, 1, #KEYS < 4400 and #KEYS or 4400))
