import { tidyNumber } from '../../../../support/env.ts'
import { nearest } from '../../../../support/nearest.ts'
import { cleanPasted, trimPasted } from '../../../../support/pasted.ts'
import { go, type ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import { wasAdded } from '../api/was-added.ts'
import { useResend } from '../hooks/resend.ts'
import { useTaskNames } from '../hooks/task-names.ts'
import { ask } from '../input/ask.ts'
import { readJson } from '../input/json.ts'
import { Card } from '../parts/card.tsx'
import { ActionForm, Input, JsonInput, type Values } from '../parts/form.tsx'

/** Another deployment may have a task that this one lacks, so an unknown name is only asked about. */
function isMeant(task: string, known: string[]): boolean {
  if (known.includes(task)) return true
  const meant = nearest(task, known)
  return ask(
    `This deployment has no task “${task}”, and none of its jobs has run.`,
    meant && `Did you mean “${meant}”?`,
    'Add the job all the same?',
  )
}

export function Add({ query }: ViewProps) {
  const tasks = useTaskNames()
  const resend = useResend()

  function add(values: Values) {
    const job = {
      task: cleanPasted(values('task')),
      key: trimPasted(values('key')),
      delay: tidyNumber(values('delay')),
      args: readJson(values('args'), 'arguments'),
    }
    return resend(job, async ({ id, since, isResend }) => {
      if (!isResend && !isMeant(job.task, await tasks.readKnown())) return undefined
      const body = { ...job, key: job.key || id }
      if (isResend && (await wasAdded(body.key, since))) {
        go('job', { key: body.key })
        return `The job ${body.key} is there, so no other was added.`
      }
      const { key, outcome } = await call('POST /dashboard/add', { body })
      if (outcome === 'dropped') throw new Error('Not added: a limit or a strike dropped it.')
      // Under a key of the page's own making, the duplicate is this very job.
      if (outcome === 'duplicate' && job.key)
        throw new Error(`Not added: a job with the key ${key} already waits or runs.`)
      go('job', { key })
      return outcome === 'debounced' ? `It was debounced into ${key}.` : `Added ${key}.`
    })
  }

  return (
    <Card title="Add a job">
      <article>
        <ActionForm verb="Add job" run={add}>
          <Input
            label="Task"
            name="task"
            required
            suggestions={tasks.all}
            defaultValue={query.task}
          />
          <Input label="Key (optional)" name="key" />
          <Input label="Delay (optional)" name="delay" placeholder="10m, or milliseconds" />
          <JsonInput label="Arguments" name="args" placeholder='{ "order": 9000 }' />
        </ActionForm>
      </article>
    </Card>
  )
}
