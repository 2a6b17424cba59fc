import { cleanPasted, trimPasted } from '../../../../support/pasted.ts'
import { call } from '../api/call.ts'
import type { ReplyOf } from '../api/endpoints.ts'
import { readDeployment, useDeployment } from '../hooks/deployment.ts'
import { useResend } from '../hooks/resend.ts'
import { ask } from '../input/ask.ts'
import { readJson } from '../input/json.ts'
import { Card } from '../parts/card.tsx'
import { ActionForm, Input, JsonInput, type Values } from '../parts/form.tsx'

type Listeners = ReplyOf<'GET /dashboard/deployment'>['listeners']

/** A publication cannot be taken back, so the question says what this deployment will make of it. */
function isMeant(name: string, listeners: Listeners): boolean {
  const tasksThat = (cancel: boolean) =>
    listeners
      .filter(({ message, cancels }) => message === name && cancels === cancel)
      .map(({ task }) => task)
      .join(', ')
  const [started, cancelled] = [tasksThat(false), tasksThat(true)]
  return ask(
    `Publish “${name}”?`,
    started && `It starts a job of: ${started}.`,
    cancelled && `It cancels the matching jobs of: ${cancelled}.`,
    !started && !cancelled && 'It starts and cancels no task of this deployment.',
    'It ends the waits that match it.',
  )
}

export function Publish() {
  const names = new Set(useDeployment().data?.listeners.map(({ message }) => message))
  const resend = useResend()

  function publish(values: Values, form: HTMLFormElement) {
    const message = {
      name: cleanPasted(values('name')),
      match: cleanPasted(values('match')) || undefined,
      id: trimPasted(values('id')),
      data: readJson(values('data'), 'data'),
    }
    return resend(message, async ({ id, isResend }) => {
      if (!isResend && !isMeant(message.name, (await readDeployment()).listeners)) return undefined
      const { outcome } = await call('POST /dashboard/publish', {
        body: { ...message, id: message.id || id },
      })
      if (outcome === 'duplicate' && !isResend)
        throw new Error('Not published: the message has had a publication with that id.')
      form.reset()
      return `Published “${message.name}”.`
    })
  }

  return (
    <Card title="Publish a message">
      <article>
        <ActionForm verb="Publish" run={publish}>
          <Input label="Message name" name="name" required suggestions={[...names].sort()} />
          <Input
            label="Match (if no task names it)"
            name="match"
            placeholder="the value of its by"
          />
          <Input label="Id (optional)" name="id" />
          <JsonInput label="Data" name="data" placeholder='{ "user": "u1" }' />
        </ActionForm>
      </article>
    </Card>
  )
}
