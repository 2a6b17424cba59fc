// How the queue is woken, which decides how soon its jobs start.
import type { Summary } from '../api/endpoints.ts'
import { duration } from '../format.ts'
import { Card, Facts } from '../parts/card.tsx'
import { When } from '../parts/text.tsx'

const WAKE_UPS = { alarms: 'Durable Object alarms', wake: 'The wake function' }

function verdictOn({ waking, workers }: Summary): string {
  const { kicks, wakeUps, isTickLingering, linger } = waking
  if (workers.some(({ name }) => name)) return 'A long-running worker starts jobs on time.'
  if (wakeUps) return 'Wake-ups start jobs on time.'
  if (isTickLingering || linger > 0) return 'Jobs start on time while a tick lingers.'
  return kicks
    ? 'New jobs start at once. Delays, retries and schedules may wait for the next tick.'
    : 'Jobs wait for the next tick.'
}

export function Waking({ summary }: { summary: Summary }) {
  const { kicks, wakeUps, wakeUpAt, linger, isTickLingering } = summary.waking
  const facts = {
    'last tick': summary.lastTickAt ? <When time={summary.lastTickAt} /> : 'never',
    'an add starts a worker': kicks ? 'yes' : 'no',
    'wake-ups': (
      <>
        {wakeUps ? WAKE_UPS[wakeUps] : wakeUpAt ? 'Of another deployment' : 'off'}
        {wakeUpAt && (
          <small>
            due <When time={wakeUpAt} />
          </small>
        )}
      </>
    ),
    linger: isTickLingering ? 'a tick is lingering' : linger > 0 ? duration(linger) : 'off',
  }
  return (
    <Card title="How the queue is woken" aside={<small>{verdictOn(summary)}</small>}>
      <article>
        <Facts of={facts} />
      </article>
    </Card>
  )
}
