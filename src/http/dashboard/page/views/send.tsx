import { cleanPasted, trimPasted } from '../../../../support/pasted.ts'
import { go, type ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import { useResend } from '../hooks/resend.ts'
import { useResource } from '../hooks/resource.ts'
import { ask } from '../input/ask.ts'
import { readJson } from '../input/json.ts'
import { Card } from '../parts/card.tsx'
import { ActionForm, Input, JsonInput, type Values } from '../parts/form.tsx'
import { Loaded } from '../parts/loaded.tsx'
import { JobLink } from '../parts/text.tsx'
import { awaitedBy, listNames } from './job/waiting.tsx'

function SendForm({ jobKey: key, awaited }: { jobKey: string; awaited: string[] }) {
  const resend = useResend()

  function send(values: Values) {
    const message = {
      name: cleanPasted(values('name')),
      id: trimPasted(values('id')),
      data: readJson(values('data'), 'data'),
    }
    const { name } = message
    const isAwaited = awaited.includes(name)
    return resend(message, async ({ id, isResend }) => {
      const doubt = `${key} waits for ${listNames(awaited)}, and not for “${name}”.`
      const isDoubtful = awaited.length > 0 && !isAwaited && !isResend
      if (isDoubtful && !ask(doubt, 'Send it all the same?')) return undefined
      const body = { ...message, id: message.id || id }
      const { outcome } = await call('POST /jobs/:key/messages', { query: { key }, body })
      if (outcome === 'no-job') {
        const lead = isResend ? 'The job has ended since the first try' : 'Not sent'
        throw new Error(`${lead}: no job with this key waits or runs.`)
      }
      if (outcome === 'duplicate' && !isResend)
        throw new Error('Not sent: the job has had a message with that id.')
      go('job', { key })
      const rest = isAwaited || isResend ? '' : ' It stays unread until the job waits for it.'
      return `Sent “${name}” to ${key}.${rest}`
    })
  }

  return (
    <article>
      <p class="note">
        {awaited.length > 0
          ? `It waits for ${listNames(awaited)}.`
          : 'It waits for no message now.'}
      </p>
      <ActionForm verb="Send" run={send}>
        <Input
          label="Message name"
          name="name"
          required
          suggestions={awaited}
          defaultValue={awaited.length === 1 ? awaited[0] : undefined}
        />
        <Input label="Id (optional)" name="id" />
        <JsonInput label="Data" name="data" placeholder='{ "by": "Ada" }' />
      </ActionForm>
    </article>
  )
}

export function Send({ query: { key = '' } }: ViewProps) {
  const found = useResource(key, (signal) => call('GET /dashboard/job', { query: { key }, signal }))
  const title = (
    <>
      Send a message to <JobLink jobKey={key} />
    </>
  )
  return (
    <Card title={title}>
      <Loaded from={found}>
        {({ job }) => <SendForm jobKey={key} awaited={job ? awaitedBy(job) : []} />}
      </Loaded>
    </Card>
  )
}
