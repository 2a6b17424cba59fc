-- Ends the call before anything is written. The client turns `code` into an error.
return function(code, detail)
  error('TICKWORK ' .. code .. ' [' .. detail .. ']')
end
