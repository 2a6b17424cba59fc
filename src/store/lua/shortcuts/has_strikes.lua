-- Whether the record "strikes" has a rule or a held job, or is lost or damaged. One that was never written is ''.
return function(text)
  local is_read, record = pcall(cjson.decode, text or '')
  return not is_read or type(record) ~= 'table' or next(record.rules or {}) ~= nil or next(record.held or {}) ~= nil
end
