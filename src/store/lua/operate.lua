-- The general path: runs the call's file in ops/, and is the text of its reply.
--
-- An operation only reads Redis and changes its own copies. Nothing is written until it has
-- returned, so one that fails leaves no trace.
local Call = require('base/call')
local Ledger = require('state/ledger')
local Notes = require('base/notes')
local Receipts = require('state/receipts')
local Singletons = require('state/singletons')
local commit = require('commit')

if Ledger.is_new or ARGV[1] == 'tick' or ARGV[1] == 'snapshot' or ARGV[1] == 'repair' then Singletons.check() end
local reply, unchanged = require('ops/' .. ARGV[1])(Call.input)
reply.now, reply.timed = Call.now, Call.timed
reply.notes = not unchanged and package.loaded['base/notes'] and Notes.all or nil

local text = '~' .. cjson.encode(reply)
if unchanged then return text end
if Call.sequence then Receipts.keep(text) end
commit()
return text
