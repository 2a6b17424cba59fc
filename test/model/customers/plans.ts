// What a job does is in its arguments: its steps, how long it then runs, and how its tries end.
import { DeferError, NonRetryableError, RetryError, task } from '../../../src/index.ts'
import { range } from '../../support/tasks.ts'
import { MESSAGES, TASKS, WAIT } from './catalogue.ts'

const BACK_OFF = 7000

/** Text that only this job's arguments have. */
export const secretOf = (id) => `secret-${id}.`

export function randomPlan({ pick }, name) {
  const { rateLimit, cancelOn } = TASKS[name]
  const tokens = () => pick([0, 1, 3, 3, 5, 6, 10])
  const spends = () => (rateLimit ? pick([undefined, undefined, tokens()]) : undefined)
  const kinds = ['rest', 'child', ...(cancelOn ? ['wait', 'wait', 'wait'] : ['wait'])]
  const step = () =>
    rateLimit && pick([true, true, false])
      ? { kind: 'pay', cost: tokens(), spends: spends(), stumbles: pick([0, 0, 0, 1, 2]) }
      : { kind: pick(kinds) }
  const endings = ['throw', 'throw', 'defer', 'give up']
  if (rateLimit) endings.push('defer all', 'retry all')
  return {
    tokens: tokens(),
    spends: spends(),
    steps: range(pick(cancelOn ? [0, 1, 2, 3] : [0, 0, 0, 1, 2, 3]), step),
    lasts: pick([0, 0, 1000, 4000]),
    endings: range(pick([0, 0, 1, 1, 3]), () => pick(endings)),
  }
}

function backOff(pass, Kind) {
  pass.backsOff(BACK_OFF)
  return new Kind({ after: BACK_OFF, backOff: true })
}

const STEPS = {
  rest: ({ step }, name) => step.sleep(name, 6000),
  child: ({ step, args }, name) => step.call(name, 'errand', { user: args.user }, { delay: 1000 }),

  async wait({ step, args }, name, pass) {
    const got = await step.waitFor(name, MESSAGES.paid, { match: args.user, timeout: WAIT })
    pass.receives(got?.data.id ?? null)
  },

  pay({ step }, name, pass, { cost, spends, stumbles }) {
    function work({ attempt, spend }) {
      const payment = pass.startsStep(name, cost)
      if (spends !== undefined) spend(pass.spends(payment, spends))
      if (attempt > 1 || !stumbles) return
      throw stumbles === 1 ? new Error('Try again.') : backOff(pass, RetryError)
    }
    return step.run(name, work, { cost })
  },
}

const ERRORS = {
  throw: () => new Error('Try again.'),
  defer: () => new DeferError({ after: 3000 }),
  'give up': () => new NonRetryableError('Give up.'),
  'defer all': (pass) => backOff(pass, DeferError),
  'retry all': (pass) => backOff(pass, RetryError),
}

async function carryOut({ steps, lasts, spends, endings }, ctx, pass) {
  for (const [n, step] of steps.entries())
    await STEPS[step.kind](ctx, `${step.kind} ${n}`, pass, step)
  if (lasts) await ctx.sleep(lasts)
  if (spends !== undefined && pass.payment) ctx.spend(pass.spends(pass.payment, spends))
  const ending = endings[pass.countTry()]
  if (ending) throw ERRORS[ending](pass)
}

const BODIES = {
  errand: (_, { step }) => step.sleep('rest', 3000),
  // It never fails, so its jobs stand in the order of publication alone.
  audit: ({ lasts }, ctx) => ctx.sleep(lasts),
}

/** The options of a queue whose runs tell `witness` what they do. */
export function deployment(witness, process) {
  const passes = new WeakMap()
  async function follow(ctx, next) {
    const pass = witness.begin(ctx, process())
    passes.set(ctx, pass)
    try {
      await next()
      pass.end(ctx.suspended ? 'parked' : 'completed')
    } catch (error) {
      pass.end(error instanceof DeferError ? 'deferred' : ctx.willRetry(error) ? 'retry' : 'failed')
      throw error
    }
  }
  const run = (args, ctx) => (BODIES[ctx.task] ?? carryOut)(args, ctx, passes.get(ctx))
  return {
    tasks: Object.values(TASKS).map((options) => task({ ...options, run })),
    middleware: [follow],
  }
}
