// What every view says of the queue as a whole.
import type { ComponentChildren } from 'preact'
import { call } from '../api/call.ts'
import type { Summary } from '../api/endpoints.ts'
import { duration } from '../format.ts'
import { Action } from '../parts/button.tsx'
import { Age } from '../parts/loaded.tsx'
import { Badge, When } from '../parts/text.tsx'

/** A one-minute cron may miss a tick or be late with one. Three in a row is a fault. */
const TICK_PATIENCE = 180_000

/** As of the summary's own time, since ticks may go on while the page cannot read of them. */
const silenceOf = ({ now, lastTickAt }: Summary) =>
  lastTickAt ? Date.parse(now) - Date.parse(lastTickAt) : Infinity

const Alert = ({
  headline,
  children,
}: {
  headline: ComponentChildren
  children: ComponentChildren
}) => (
  <p class="alert" role="alert">
    <b>{headline}</b> {children}
  </p>
)

/** It is green only while the summary is fresh. */
export function TickBadge({ summary, isOld }: { summary: Summary; isOld: boolean }) {
  if (!summary.lastTickAt) return null
  return (
    <Badge kind={silenceOf(summary) >= TICK_PATIENCE ? 'failed' : isOld ? 'held' : 'completed'}>
      tick <When time={summary.lastTickAt} />
    </Badge>
  )
}

/** The age stands outside the alert, which a screen reader would otherwise read each second. */
export function Outage({ error, readAt }: { error?: string; readAt?: number }) {
  return (
    <p class="alert">
      {readAt && (
        <b>
          What you see is from <Age since={readAt} />.{' '}
        </b>
      )}
      <span role="alert">{error ?? 'The server is slow to answer.'} The page keeps trying.</span>
    </p>
  )
}

async function resume() {
  await call('POST /resume', { body: {} })
  return 'The queue is running.'
}

export function Warnings({ summary }: { summary: Summary }) {
  const silence = silenceOf(summary)
  return (
    <>
      {silence >= TICK_PATIENCE && (
        <Alert
          headline={
            summary.lastTickAt ? `No tick for ${duration(silence)}.` : 'No tick has run yet.'
          }
        >
          Delayed jobs, retries and schedules may not run. Check the cron, or run “tickwork doctor”.
        </Alert>
      )}
      {summary.paused && (
        <p class="paused">
          <span>
            <b>The queue is paused.</b> Jobs are accepted, and none starts.
          </span>
          <Action run={resume}>Resume queue</Action>
        </p>
      )}
      {summary.lost && (
        <Alert headline="Redis has lost keys.">
          Turn eviction off, then run “tickwork repair”.
        </Alert>
      )}
    </>
  )
}
