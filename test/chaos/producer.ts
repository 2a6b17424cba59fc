// Adds jobs of every kind at a steady pace, until enough have been accepted.
import { setTimeout as sleep } from 'node:timers/promises'
import type { AddOptions, Queue } from '../../src/index.ts'
import { now, type Write } from './ledger.ts'
import { unlessPassing, untilAnswered } from './passing.ts'
import type { Random } from './random.ts'
import { ATTEMPTS, SMALL_PLAN } from './rules.ts'
import { type Args, checksum } from './tasks.ts'

/** Jobs come in blocks of one kind and one bucket, which is what presses on a limit. */
const BLOCK = 20
const BLOCKS_PER_CALL = 5
const BUCKETS = 12
const AFTER_REFUSAL = 250

type Shape = AddOptions & Partial<Args> & { task?: string }
type Spec = AddOptions & { task: string; key: string; args: Args }

/** `bucket` is one that many blocks share, `own` is this block's alone, and `n` is the job's place in it. */
interface Block {
  bucket: string
  own: string
  n: number
}

const SHAPES: Record<string, (random: Random, block: Block) => Shape> = {
  plain: () => ({}),
  delayed: ({ between }) => ({ delay: between(1, 2500) }),
  prioritised: ({ between }) => ({ priority: between(-5, 5), takes: between(0, 20) }),
  retrying: ({ between }) => ({ failures: between(1, ATTEMPTS - 1) }),
  failing: () => ({ task: 'failing', failures: ATTEMPTS }),
  large: ({ between }) => ({ text: 'é"\t😀x'.repeat(between(0, 199) ? between(60, 600) : 60_000) }),
  keyed: ({ between }, { bucket }) => ({
    task: 'keyed',
    bucket,
    takes: between(5, 30),
    failures: between(0, 9) ? 0 : 1,
  }),
  limited: ({ between }, { bucket }) => ({
    task: 'limited',
    bucket,
    failures: between(0, 9) ? 0 : 1,
  }),
  recurring: () => ({ task: 'recurring', every: 400 }),
  cancelled: ({ between }) => ({ delay: between(0, 1) * 1500, takes: between(0, 200) }),
  replaced: ({ between }) => ({ delay: between(0, 1) * 1500, takes: between(0, 200) }),
  // Its line spans the calls of one producer, which follow each other.
  ordered: ({ between }, { bucket }) => ({
    task: 'ordered',
    bucket: `${process.pid} ${bucket.length}`,
    priority: between(-1, 1),
    takes: between(0, 10),
    failures: between(0, 19) ? 0 : 1,
  }),
  // Lines of five, whose second job dies.
  blocking: (_, { own, n }) => ({
    task: 'blocking',
    bucket: `${own} ${Math.floor(n / 5)}`,
    failures: n % 5 === 1 ? ATTEMPTS : 0,
  }),
  tagged: ({ between }, { own }) => ({
    task: 'tagged',
    bucket: own,
    delay: between(0, 2) * 750,
    takes: between(0, 200),
  }),
  unique: () => ({ uniqueFor: '1h' }),
  priced: ({ between }, { n }) => ({
    task: 'priced',
    bucket: n % 4 ? 'usual' : SMALL_PLAN.bucket,
    cost: between(1, 5),
  }),
  wary: (_, { own, n }) => ({ task: 'wary', bucket: own, takes: 10, failures: n === 3 ? 1 : 0 }),
}

export const KINDS = Object.keys(SHAPES)

/** Blocks in every 50. */
const SHARES = { plain: 19, delayed: 6, prioritised: 6, retrying: 4, keyed: 2, limited: 2 }
const MIX = KINDS.flatMap((kind) => Array<string>(SHARES[kind] ?? 1).fill(kind))

function toSpec(key: string, shape: Shape): Spec {
  const { task = 'plain', delay, priority, every, uniqueFor, ...args } = shape
  return {
    task,
    key,
    delay,
    priority,
    every,
    uniqueFor,
    args: { version: 0, ...args, sum: checksum(key, args.text) },
  }
}

/** The first of `queues` has the tasks. The others, which may lack them, take turns with it. */
export async function produce(
  queues: Queue[],
  write: Write,
  random: Random,
  plan: { jobs: number; period: number },
): Promise<void> {
  const [queue] = queues
  const [nextKind, nextQueue] = [random.deck(MIX), random.deck(queues)]
  let startedAt = now()
  const followUps: Promise<unknown>[] = []
  let [made, accepted] = [0, 0]

  /** A call that throws is not made again: its jobs may have run by then, and would run twice. */
  async function submit(specs: Spec[], call: () => Promise<readonly { outcome: string }[]>) {
    const { version } = specs[0].args
    const jobs = specs.map(({ key, task, delay, args }) => ({
      key,
      task,
      version,
      bucket: args.bucket,
      delay: delay as number,
    }))
    write({ type: 'offered', jobs })
    const handles = await call().catch(unlessPassing)
    if (!handles) return false
    const outcomes = handles.map(({ outcome }) => outcome)
    write({ type: 'accepted', keys: specs.map(({ key }) => key), version, outcomes })
    return true
  }

  async function cancel(key: string, wait: number) {
    await sleep(wait)
    write({ type: 'cancel', key })
    const result = await queue.cancel(key).catch(unlessPassing)
    if (result !== undefined) write({ type: 'cancel', key, result })
  }

  async function replace(key: string, wait: number) {
    await sleep(wait)
    const spec = toSpec(key, { version: 1 })
    await submit([spec], async () => [await queue.replace(spec.task, spec.args, { key })])
  }

  async function cancelByTag(specs: Spec[], wait: number) {
    const [tag, erases] = [specs[0].args.bucket, random.between(0, 1) === 1]
    const note = (result?: boolean) => {
      for (const { key } of specs) write({ type: 'cancel', key, result, isByTag: true })
    }
    await sleep(wait)
    const from = now()
    note()
    await untilAnswered<unknown>(() => nextQueue()[erases ? 'erase' : 'cancelMany']({ tag }))
    note(true)
    const { jobs } = await untilAnswered(() => queue.list({ tag }))
    const left = jobs.filter(({ finishedAt }) => erases || !finishedAt)
    write({ type: 'remains', keys: left.map(({ key }) => key), from })
  }

  async function repeat(specs: Spec[], wait: number) {
    await sleep(wait)
    const handles = await untilAnswered(() => queue.addMany(specs))
    const added = handles.filter(({ outcome }) => outcome !== 'duplicate')
    write({ type: 'repeated', keys: added.map(({ key }) => key) })
  }

  while (accepted < plan.jobs) {
    const specs = Array.from({ length: BLOCKS_PER_CALL }, nextKind)
      .flatMap((kind) => {
        const bucket = `b${random.between(1, BUCKETS)}`
        const own = `${process.pid}-${made}`
        return Array.from({ length: BLOCK }, (_, n) =>
          toSpec(`${kind}-${process.pid}-${++made}`, SHAPES[kind](random, { bucket, own, n })),
        )
      })
      .slice(0, plan.jobs - accepted)
    if (!(await submit(specs, () => nextQueue().addMany(specs)))) {
      // The pace resumes where it stopped, so that the faults after an outage meet adds too.
      await sleep(AFTER_REFUSAL)
      startedAt = now() - (plan.period * accepted) / plan.jobs
      continue
    }
    accepted += specs.length
    for (const { key } of specs) {
      if (key.startsWith('cancelled')) followUps.push(cancel(key, random.between(0, 500)))
      if (key.startsWith('replaced')) followUps.push(replace(key, random.between(0, 500)))
    }
    const { tagged = [], unique } = Object.groupBy(specs, ({ key }) => key.split('-')[0])
    for (const block of Map.groupBy(tagged, ({ args }) => args.bucket).values())
      followUps.push(cancelByTag(block, random.between(0, 500)))
    // Some repeats come after the retention of the first jobs.
    if (unique) followUps.push(repeat(unique, random.between(0, 7000)))
    await sleep(Math.max(startedAt + (plan.period * accepted) / plan.jobs - now(), 0))
  }
  await Promise.all(followUps)
}
