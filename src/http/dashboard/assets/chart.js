import { h } from './dom.js'
import { number } from './format.js'
import { badge, card } from './parts.js'

const MINUTE = 60_000

/** A stacked bar for each minute of the last hour. */
export function chart({ throughput, now }) {
  const highest = Math.max(...throughput.map((it) => it.succeeded + it.failed), 2)
  const step = 2 * 10 ** Math.max(Math.floor(Math.log10(highest)) - 1, 0)
  const top = Math.ceil(highest / step) * step
  const bar = (kind, x, from, size) =>
    h('rect', { class: kind, x, y: top - from - size, width: 0.7, height: size })

  const bars = throughput.map(({ minute, succeeded, failed }) => {
    const x = 59.15 - Math.floor((Date.parse(now) - Date.parse(minute)) / MINUTE)
    const time = new Date(minute).toLocaleTimeString([], { timeStyle: 'short' })
    const tip = h('title', {}, `${time}: ${succeeded} succeeded, ${failed} failed`)
    return h('g', {}, tip, bar('completed', x, failed, succeeded), bar('failed', x, 0, failed))
  })
  const total = (how) => `${number(throughput.reduce((sum, it) => sum + it[how], 0))} ${how}`
  const labels = (...texts) =>
    h(
      'div',
      {},
      texts.map((text) => h('small', {}, text)),
    )
  const frame = {
    viewBox: `0 0 60 ${top}`,
    preserveAspectRatio: 'none',
    role: 'img',
    'aria-label': `In the last hour, ${total('succeeded')} and ${total('failed')}`,
  }
  return card(
    'Jobs per minute',
    [badge('completed', total('succeeded')), badge('failed', total('failed'))],
    h(
      'div.chart',
      {},
      labels(number(top), number(top / 2), 0),
      h('svg', frame, h('path', { d: `M0 0H60M0 ${top / 2}H60M0 ${top}H60` }), bars),
      labels('1h ago', '30m ago', 'now'),
    ),
  )
}
