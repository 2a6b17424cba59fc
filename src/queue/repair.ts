// Rebuilds the indexes from the records that survive, after an eviction or a mistaken delete.

import type { Engine } from '../engine/engine.ts'
import { planSchedules } from '../jobs/planning.ts'
import { items, type RepairReply, type RepairRequest } from '../store/protocol.ts'
import { LoopGuard } from '../support/loop-guard.ts'
import type { RepairReport } from '../types/operations.ts'
import { failLostChildren } from './lost-children.ts'

/** What only the lost key held, and what to do about it. */
const GONE: [key: RegExp, what: string][] = [
  [/^strikes$/, 'Strikes are gone, and the jobs that they held are released. Strike again.'],
  [/^meta$/, 'If the queue was paused, it no longer is.'],
  [/^automatic$/, 'A schedule that a run had stopped starts again.'],
  [/^throughput$/, "The last hour's throughput is gone."],
  [/^t:/, "Some tasks' totals and timings start again from zero."],
]
/** Nothing tells that such a key has gone. */
const UNKNOWABLE =
  'A job or a dead letter whose own record was lost is gone, and so is what a lost bucket had counted.'

async function* scan(
  engine: Engine,
  phase: 'records' | 'buckets' | 'indexes',
): AsyncGenerator<RepairReply> {
  const guard = new LoopGuard(engine.clock, 'repairing the queue')
  let cursor = '0'
  do {
    const reply = await engine.store.repair({ phase, cursor })
    yield reply
    cursor = reply.cursor ?? '0'
    await guard.reached(cursor)
  } while (cursor !== '0')
}

async function rebuild(engine: Engine) {
  type Tally = Extract<RepairRequest, { phase: 'counts' }>['tasks'][number]
  const tallies = new Map<string, Tally>()
  for (const { task, counts } of items((await engine.store.snapshot()).stats))
    tallies.set(task, { task, was: { ...JSON.parse(counts || '{}') }, gauges: {} })

  // A scan may meet a key twice.
  const seen = { j: new Set<string>(), d: new Set<string>() }
  const parents = new Set<string>()
  for await (const page of scan(engine, 'records')) {
    const found = items(page.found)
    for (const flow of items(page.flows)) parents.add(flow)
    for (let at = 0; at < found.length; at += 3) {
      const [key = '', task = '', gauge] = found.slice(at, at + 3)
      const keys = key[0] === 'j' ? seen.j : seen.d
      if (keys.has(key)) continue
      keys.add(key)
      const tally = tallies.get(task) ?? { task, was: {}, gauges: {} }
      tallies.set(task, tally)
      if (gauge) tally.gauges[gauge] = (tally.gauges[gauge] ?? 0) + 1
    }
  }
  for await (const _ of scan(engine, 'buckets'));
  for await (const _ of scan(engine, 'indexes'));

  const reply = await engine.store.repair({ phase: 'counts', tasks: [...tallies.values()] })
  const found = { jobs: seen.j.size, deadLetters: seen.d.size, parents }
  return { ...found, lost: items(reply.lost?.keys), uncounted: items(reply.busy) }
}

export async function repair(engine: Engine): Promise<RepairReport> {
  const first = await rebuild(engine)
  // The first pass changes counts itself, when it queues jobs that are due.
  const { jobs, deadLetters, parents, ...last } =
    first.uncounted.length > 0 ? await rebuild(engine) : first
  let children = 0
  for (const flow of parents) children += await failLostChildren(engine, flow)
  await planSchedules(engine, await engine.store.plan({ plans: [] }))
  const lost = [...new Set([...first.lost, ...last.lost])]
  const gone = GONE.filter(([key]) => lost.some((it) => key.test(it))).map(([, what]) => what)
  const notRestored = lost.length > 0 ? [...gone, UNKNOWABLE] : []
  if (children > 0)
    notRestored.push(
      `Children whose records had gone count as failed for their parents: ${children}.`,
    )
  engine.log.info('queue repaired', { jobs, deadLetters, lost })
  return { jobs, deadLetters, lost, notRestored, uncounted: last.uncounted }
}
