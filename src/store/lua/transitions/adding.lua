-- Adds a list of submissions (see transitions/submit): the plain ones by the batch, and the others one by one.
-- `add_other(Submit, submission, position)` is called for each that is not added as plain.
local Meta = require('queue/meta')

return function(submissions, add_other)
  local position, Submit = 1, nil
  while submissions[position] do
    local first = submissions[position]
    local has_traits = first.group or Meta.data.declared and require('tasks/declarations').screens(first.task)
    local after = not has_traits and require('transitions/plain').add(submissions, position) or position
    if after == position then
      if not Submit then
        Submit = require('transitions/submit')
        Submit.fetch(submissions)
      end
      add_other(Submit, first, position)
    end
    position = math.max(after, position + 1)
  end
end
