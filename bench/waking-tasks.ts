// Tasks that note how long after their time they started, for each way of falling due.
import { task } from '../src/index.ts'

export const KINDS = ['delay', 'retry', 'sleep', 'schedule', 'rate window'] as const
const WINDOW = 1000

/** In milliseconds, by kind. */
export const lateness: Record<string, number[]> = Object.fromEntries(KINDS.map((it) => [it, []]))

/** The time from which each job was to go on, as the run before worked it out. */
const dueAt = new Map<string, number>()

function note(kind: (typeof KINDS)[number], due: number | undefined): void {
  if (due !== undefined) lateness[kind]?.push(Date.now() - due)
}

export const wakingTasks = [
  task({ name: 'delay', run: (_, ctx) => note('delay', ctx.dueAt.getTime()) }),
  task({
    name: 'retry',
    retry: { delay: '1s', jitter: false },
    run(_, ctx) {
      note('retry', dueAt.get(ctx.key))
      dueAt.set(ctx.key, Date.now() + 1000)
      if (ctx.attempt === 1) throw new Error('Once more.')
    },
  }),
  task({
    name: 'sleep',
    async run(ms: number, { step, key }) {
      if (!dueAt.has(key)) dueAt.set(key, Date.now() + ms)
      await step.sleep('nap', ms)
      note('sleep', dueAt.get(key))
    },
  }),
  task({ name: 'schedule', run: (_, ctx) => note('schedule', ctx.dueAt.getTime()) }),
  task({
    name: 'rate',
    rateLimit: { max: 1, per: WINDOW },
    run() {
      note('rate window', dueAt.get('window'))
      dueAt.set('window', Date.now() + WINDOW)
    },
  }),
]
