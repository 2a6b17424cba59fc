import type { Summary } from '../api/endpoints.ts'
import { number } from '../format.ts'
import { Card } from './card.tsx'
import { Badge } from './text.tsx'

const MINUTE = 60_000

const Labels = ({ texts }: { texts: string[] }) => (
  <div>
    {texts.map((text) => (
      <small key={text}>{text}</small>
    ))}
  </div>
)

/** A stacked bar for each minute of the last hour. */
export function Chart({ summary: { throughput, now } }: { summary: Summary }) {
  const highest = Math.max(...throughput.map((it) => it.succeeded + it.failed), 2)
  const step = 2 * 10 ** Math.max(Math.floor(Math.log10(highest)) - 1, 0)
  const top = Math.ceil(highest / step) * step
  const bars = throughput.map(({ minute, succeeded, failed }) => {
    const x = 59.15 - Math.floor((Date.parse(now) - Date.parse(minute)) / MINUTE)
    const time = new Date(minute).toLocaleTimeString([], { timeStyle: 'short' })
    return (
      <g key={minute}>
        <title>{`${time}: ${succeeded} succeeded, ${failed} failed`}</title>
        <rect class="completed" x={x} y={top - failed - succeeded} width={0.7} height={succeeded} />
        <rect class="failed" x={x} y={top - failed} width={0.7} height={failed} />
      </g>
    )
  })
  const total = (how: 'succeeded' | 'failed') =>
    `${number(throughput.reduce((sum, it) => sum + it[how], 0))} ${how}`
  const totals = (
    <>
      <Badge kind="completed">{total('succeeded')}</Badge>
      <Badge kind="failed">{total('failed')}</Badge>
    </>
  )
  return (
    <Card title="Jobs per minute" aside={totals}>
      <div class="chart">
        <Labels texts={[top, top / 2, 0].map(number)} />
        <svg
          viewBox={`0 0 60 ${top}`}
          preserveAspectRatio="none"
          role="img"
          aria-label={`In the last hour, ${total('succeeded')} and ${total('failed')}`}
        >
          <path d={`M0 0H60M0 ${top / 2}H60M0 ${top}H60`} />
          {bars}
        </svg>
        <Labels texts={['1h ago', '30m ago', 'now']} />
      </div>
    </Card>
  )
}
