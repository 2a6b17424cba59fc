// The jobs with steps: their tasks, and the producer that adds, writes to and cancels them.
import { setTimeout as sleep } from 'node:timers/promises'
import { batchTask, NonRetryableError, type Queue, task } from '../../src/index.ts'
import type { Errand, Write } from './ledger.ts'
import { unlessPassing, untilAnswered } from './passing.ts'
import type { Random } from './random.ts'
import { countRun } from './requests.ts'
import {
  BRANCHES,
  DEEDS,
  FLOW_KINDS,
  ITEMS,
  NOTES,
  POISON,
  STEPS,
  TOO_LONG,
  TWIG,
  TWIGS,
} from './rules.ts'
import { comesTrue } from './waiting.ts'

const JOBS_FOR_A_FLOW = 75

const upTo = (length: number) => Array.from({ length }, (_, n) => n)

/** `onStart` may hold a step open. */
export function flowTasks(settings: object, write: Write, onStart?: () => unknown) {
  let runs = 0

  /** Each step is told which run of the one before it was saved. */
  async function chain(
    { worker, key, step },
    length: number,
    between?: (index: number) => unknown,
  ) {
    let previous = ''
    for (const index of upTo(length)) {
      previous = await step.run('link', async () => {
        countRun({ worker })
        write({ type: 'step', worker, key, index, previous })
        // Long enough for most kills to land inside some step.
        await (onStart?.() ?? sleep(150))
        return `${process.pid} ${++runs}`
      })
      await between?.(index)
    }
  }

  /** The middle undo fails once, so that its job parks between two undos. */
  async function deeds({ worker, key, step }) {
    let previous: string
    for (const index of upTo(DEEDS)) {
      async function deed() {
        countRun({ worker })
        const result = `${process.pid} ${++runs}`
        write({ type: 'deed', worker, key, index, result, previous })
        await (onStart?.() ?? sleep(150))
        return result
      }
      async function undo(result: string | undefined, { attempt }) {
        countRun({ worker })
        write({ type: 'undo', worker, key, index, result, isDone: false })
        await (onStart?.() ?? sleep(150))
        if (index === 1 && attempt === 1) throw new Error('This attempt is meant to fail.')
        write({ type: 'undo', worker, key, index, result, isDone: true })
      }
      previous = await step.run('deed', deed, { undo })
    }
  }

  const define = (name: string, run) =>
    task({
      ...settings,
      name,
      run(args, ctx) {
        countRun(ctx)
        return run(args, ctx)
      },
    })
  const top = (name: string, run) =>
    define(name, async (_, ctx) => write({ type: 'outcome', key: ctx.key, value: await run(ctx) }))

  return [
    top('stepped', async (ctx) => {
      await chain(ctx, STEPS, (index) => index % 3 === 2 && ctx.step.sleep('pause', 200))
      return STEPS
    }),
    top('mailed', async (ctx) => {
      const notes = []
      await chain(ctx, NOTES, async () => {
        notes.push((await ctx.step.waitFor('next', 'note', { timeout: TOO_LONG }))?.data)
      })
      return notes
    }),
    top('tree', ({ step }) =>
      step.all(
        'branches',
        upTo(BRANCHES).map((args) => ({ task: 'branch', args })),
      ),
    ),
    define('branch', async (branch: number, ctx) => {
      await chain(ctx, 2)
      const items = upTo(ITEMS).map((n) => ({ task: 'item', args: branch * ITEMS + n }))
      const outcomes = await ctx.step.all('items', items, { settle: true })
      return outcomes.map(({ value = 'rejected' }) => value)
    }),
    batchTask({
      ...settings,
      name: 'item',
      batch: { max: 10, wait: 200 },
      async run(items: number[], ctx) {
        countRun(ctx)
        await onStart?.()
        if (items.includes(POISON)) throw new Error('This item is meant to fail.')
        return items
      },
    }),
    top('wide', ({ step }) =>
      step.all(
        'twigs',
        upTo(TWIGS).map((n) => ({ task: 'twig', args: { n, text: TWIG } })),
      ),
    ),
    define('twig', ({ n }) => n),
    top('kept', (ctx) => deeds(ctx).then(() => DEEDS)),
    define('botched', async (_, ctx) => {
      await deeds(ctx)
      await ctx.step.run('botch', () => {
        write({ type: 'cause', key: ctx.key })
        throw new NonRetryableError('This job is meant to fail.')
      })
    }),
    define('recalled', async (_, ctx) => {
      await deeds(ctx)
      await ctx.step.sleep('stand', TOO_LONG)
    }),
    define('felled', async ({ root, depth }, { step }) => {
      const child = { task: 'felled', args: { root, depth: depth + 1 } }
      if (depth < 2) return step.all('children', [child, child])
      await step.run('grow', () => write({ type: 'leaf', key: root, hasSurvived: false }))
      await step.sleep('stand', TOO_LONG)
      write({ type: 'leaf', key: root, hasSurvived: true })
    }),
  ]
}

export async function produceFlows(
  queue: Queue,
  tryErrand: (queue: Queue, errand: Errand) => Promise<void>,
  write: Write,
  random: Random,
  plan: { jobs: number; period: number },
): Promise<void> {
  const count = Math.ceil(plan.jobs / JOBS_FOR_A_FLOW)
  const nextKind = random.deck(FLOW_KINDS)

  /** An add that a full Redis refused left nothing behind, so it can be made again. */
  async function add(kind: string, key: string): Promise<boolean> {
    for (; ; await sleep(250)) {
      try {
        await queue.add(kind, { root: key, depth: 0 }, { key })
        return true
      } catch (error) {
        unlessPassing(error)
        if (error.code !== 'redis-full') return false
      }
    }
  }

  /** A child's key is its parent's and two more parts, and a grandchild sleeps once it has grown. */
  async function hasGrown(root: string): Promise<boolean> {
    const page = await queue.list({ task: 'felled', state: 'scheduled' }).catch(unlessPassing)
    return page?.jobs.some(({ key }) => key.startsWith(`${root}/`) && key.split('/').length === 5)
  }

  async function hasBegun(key: string): Promise<boolean> {
    return (await queue.get(key).catch(unlessPassing))?.steps.length > 0
  }

  async function follow(n: number) {
    const [kind, pause] = [nextKind(), random.between(0, 600)]
    const key = `${kind}-${process.pid}-${n}`
    await sleep((plan.period * n) / count)
    // After a call that threw the job may exist all the same, so it still gets what it would wait for.
    const isAdded = await add(kind, key)
    if (isAdded) write({ type: 'flow', key, kind })
    for (const note of upTo(kind === 'mailed' ? NOTES : 0)) {
      await sleep(pause)
      await untilAnswered(() => tryErrand(queue, { key, note }))
    }
    if (kind === 'recalled') {
      // Most cancels then land in a step or soon after, however busy the machine is.
      const patience = n < FLOW_KINDS.length ? 45_000 : 3000
      if (isAdded) await comesTrue(() => hasBegun(key), patience, 200)
      await sleep(pause / 2)
      write({ type: 'cause', key })
      await untilAnswered(() => tryErrand(queue, { key }))
    }
    if (kind !== 'felled') return
    // The first tree waits for its grandchildren, which a busy machine might give no other.
    if (isAdded && n < FLOW_KINDS.length) await comesTrue(() => hasGrown(key), 45_000, 250)
    else await sleep(pause * 6)
    await untilAnswered(() => tryErrand(queue, { key }))
  }
  await Promise.all(upTo(count).map(follow))
}
