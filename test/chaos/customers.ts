// The jobs that publications start, wake and cancel, and those whose steps have costs: their tasks,
// and their producer.
import { setTimeout as sleep } from 'node:timers/promises'
import { z } from 'zod'
import { message, type Queue, task } from '../../src/index.ts'
import type { Errand, Write } from './ledger.ts'
import { untilAnswered } from './passing.ts'
import type { Random } from './random.ts'
import { countRun } from './requests.ts'
import { BUDGET, CUSTOMER_KINDS, PAYMENTS, TOO_LONG } from './rules.ts'

const JOBS_FOR_A_CUSTOMER = 250
/** For a payment that should never come. */
const LAST_LOOK = 500
const STEP_COST = 6

export const PRICED = { ...BUDGET, by: 'bucket', scope: 'budget' } as const

const [joined, paid, left] = ['joined', 'paid', 'left'].map((name) =>
  message(name, z.any(), { by: 'customer' }),
)

/** `onStart` may hold a run open. */
export function customerTasks(settings: object, write: Write, onStart?: () => unknown) {
  function listener(name: string, options: object, serve) {
    async function run({ customer }, ctx) {
      countRun(ctx)
      const value = await serve(customer, ctx)
      write({ type: 'served', worker: ctx.worker, customer, task: name, key: ctx.key, value })
    }
    return task({ ...settings, name, on: joined, ...options, run })
  }

  async function collect(match: string, { step }) {
    const notes = []
    for (let n = 0; n <= PAYMENTS; n++) {
      const timeout = n < PAYMENTS ? TOO_LONG : LAST_LOOK
      const payment = await step.waitFor('payment', paid, { match, timeout })
      if (!payment) break
      notes.push(payment.data.note)
    }
    return notes
  }

  return [
    listener('greet', {}, () => onStart?.()),
    listener('drip', { cancelOn: { message: left, by: 'customer' } }, collect),
    task({
      ...settings,
      name: 'metered',
      // Its steps share their buckets with the jobs of another task.
      rateLimit: { ...PRICED, cost: () => 0 },
      async run({ bucket }, { worker, key, step }) {
        countRun({ worker })
        async function ask({ spend }) {
          countRun({ worker })
          write({ type: 'paid', worker, bucket, cost: STEP_COST - 1 })
          await onStart?.()
          spend(STEP_COST - 1)
        }
        for (let n = 0; n < 3; n++) await step.run('ask', ask, { cost: STEP_COST })
        write({ type: 'outcome', key, value: 'done' })
      },
    }),
  ]
}

export async function produceCustomers(
  queues: Queue[],
  tryErrand: (queue: Queue, errand: Errand) => Promise<void>,
  write: Write,
  random: Random,
  plan: { jobs: number; period: number },
): Promise<void> {
  const count = Math.ceil(plan.jobs / JOBS_FOR_A_CUSTOMER)
  const [nextKind, nextQueue] = [random.deck(CUSTOMER_KINDS), random.deck(queues)]

  async function meter(n: number) {
    const [key, args] = [`metered-${process.pid}-${n}`, { bucket: 'usual' }]
    await untilAnswered(() => nextQueue().add('metered', args, { key, uniqueFor: '1h' }))
    write({ type: 'flow', key, kind: 'metered' })
  }

  async function follow(n: number) {
    const [kind, pause] = [nextKind(), random.between(0, 2) * 300]
    const key = `${kind}-${process.pid}-${n}`
    async function publish(publishes: string, note?: number) {
      await untilAnswered(() => tryErrand(nextQueue(), { key, publishes, note }))
      await sleep(pause)
    }
    await sleep((plan.period * n) / count)
    await publish('joined')
    write({ type: 'flow', key, kind })
    if (kind === 'leaving') await publish('left')
    // They would end the job of a customer who has left, if that were still there.
    for (let note = 0; note < PAYMENTS; note++) await publish('paid', note)
    await publish('joined')
    if (kind === 'paying') await meter(n)
  }
  await Promise.all(Array.from({ length: count }, (_, n) => follow(n)))
}
