import { extraRunKey } from '../../../../support/extra-run.ts'
import { call } from '../api/call.ts'
import type { JobRow, ReplyOf } from '../api/endpoints.ts'
import { wasAdded } from '../api/was-added.ts'
import { useResend } from '../hooks/resend.ts'
import { Action } from './button.tsx'
import { JobLink } from './text.tsx'

function noticeOf(key: string, { outcome, key: runKey }: ReplyOf<'POST /jobs/:key/run-now'>) {
  if (outcome === 'dropped') throw new Error(`A strike or a cooldown dropped the run of ${key}.`)
  if (outcome === 'unchanged') return `${key} no longer waits for its time.`
  if (outcome === 'promoted') return `${key} is due now.`
  return (
    <>
      {key} {outcome === 'added' ? 'runs' : 'is already to run'} once more, as{' '}
      <JobLink jobKey={runKey} />. Its planned runs stay.
    </>
  )
}

type Waiting = Pick<JobRow, 'key' | 'state' | 'reason'> & Partial<Pick<JobRow, 'steps'>>

/** Only time can be cut short, and not a wait for a message or for children. */
function waitsForTime({ state, reason, steps }: Waiting): boolean {
  const isTimed = ({ state, kind }: JobRow['steps'][number]) =>
    state === 'waiting' && (kind === 'sleep' || kind === 'run')
  if (state !== 'scheduled') return false
  return (reason !== 'message' && reason !== 'children') || Boolean(steps?.some(isTimed))
}

export function RunNow({ job }: { job: Waiting }) {
  const resend = useResend()
  if (!waitsForTime(job)) return null
  const { key } = job
  const run = () =>
    resend(key, async ({ isResend, since }) => {
      if (isResend && (await wasAdded(extraRunKey(key), since)))
        return noticeOf(key, { outcome: 'added', key: extraRunKey(key) })
      return noticeOf(key, await call('POST /jobs/:key/run-now', { query: { key } }))
    })
  return <Action run={run}>Run now</Action>
}
