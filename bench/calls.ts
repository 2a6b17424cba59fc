// The calls that an application makes one at a time, on a queue with some number of tasks in use.
import { createQueue, type QueueOptions, task } from '../src/index.ts'
import { argumentsFor, nameOfTask, resultFor } from './work.ts'

export const CALLS = {
  lone: 'a lone job, add to completion',
  limited: 'a lone job with `concurrency: { max: 1, by }`',
  get: '`get`',
  tick: 'an idle tick',
  add: 'one add',
  spread: 'one add, in turn to tasks that all have waiting jobs',
}

export type Call = keyof typeof CALLS
export type Measure<Cost> = (call: (n: number) => Promise<unknown>) => Promise<Cost>

/** Hands each call to `measure`, which repeats it. The database must be empty. */
export async function measureCalls<Cost>(
  redis: QueueOptions['redis'],
  taskCount: number,
  measure: Measure<Cost>,
): Promise<Record<Call, Cost>> {
  const tasks = Array.from({ length: taskCount }, (_, n) =>
    task({ name: nameOfTask(n), run: resultFor }),
  )
  const queue = createQueue({ redis, tasks, logger: { level: 'warn' } })
  const perCustomer = task({ name: 'limited', concurrency: { max: 1, by: 'n' }, run: resultFor })
  const other = createQueue({
    redis,
    name: 'other',
    tasks: [perCustomer],
    logger: { level: 'warn' },
  })
  const addToEach = () => queue.addMany(tasks.map((task, n) => ({ task, args: argumentsFor(n) })))
  const addTo = (index: number, n: number) => queue.add(tasks[index % taskCount], argumentsFor(n))
  async function run(count: number, on = queue) {
    const { completed } = await on.work()
    if (completed !== count) throw new Error(`${completed} jobs ran, and not ${count}.`)
  }

  // A task is in use once it has run, and so has totals and timings.
  const [{ key }] = await addToEach()
  await run(taskCount)
  await queue.dispatch()

  // Each is of another task than the last, which is the harder case. 37 shares no factor with 490.
  const lone = await measure((n) => addTo(n * 37, n).then(() => run(1)))
  await other.dispatch()
  const limited = await measure((n) =>
    other.add(perCustomer, argumentsFor(n)).then(() => run(1, other)),
  )
  const get = await measure(() => queue.get(key))
  const tick = await measure(() => queue.dispatch())
  const add = await measure((n) => addTo(0, n))
  await addToEach()
  const spread = await measure((n) => addTo(n * 37, n))
  return { lone, limited, get, tick, add, spread }
}

/** One number for each call, as `takeTurns` needs. */
export const pick = <Cost>(costs: Record<string, Cost>, read: (cost: Cost) => number) =>
  Object.fromEntries(Object.entries(costs).map(([call, cost]) => [call, read(cost)]))
