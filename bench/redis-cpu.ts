// What calls that are awaited one after another cost Redis, in CPU time and in bytes received.
import { restTransport } from '../src/store/transport.ts'
import { startBullmq } from './bullmq.ts'
import { CALLS, type Measure, measureCalls, pick } from './calls.ts'
import { figure, type Rig, type Row } from './rig.ts'
import { takeTurns } from './turns.ts'
import { argumentsFor, MANY_TASKS, nameOfTask } from './work.ts'

const ROUNDS = 11
const REPEATS = 200

type Cost = Awaited<ReturnType<Rig['costOfEach']>>
type Contender = (measure: Measure<Cost>) => Promise<Record<string, Cost>>

const tickwork =
  (rig: Rig, taskCount: number): Contender =>
  (measure) =>
    measureCalls(rig.redis, taskCount, measure)

/** Its tasks are job names in one queue, which is its cheapest way. It has no tick. */
const bullmq =
  (rig: Rig, taskCount: number): Contender =>
  async (measure) => {
    const queue = startBullmq(rig.redisUrl)
    const nameOf = (n: number) => nameOfTask(n % taskCount)
    const worker = await queue.standBy()
    const [, { id = '' }] = await worker.runOne(0, nameOf(0))
    const lone = await measure((n) => worker.runOne(n, nameOf(n)))
    await worker.close()
    const get = await measure(() => queue.get(id))
    const add = await measure((n) => queue.add(n, nameOf(0)))
    const spread = await measure((n) => queue.add(n, nameOf(n)))
    await queue.close()
    // It has no limit by argument, so its lone job is the measure for both.
    return { lone, limited: lone, get, add, spread }
  }

/** What any queue would pay for a call through the gateway, with as many keys as an add has. */
const FLOORS = {
  'a script that does nothing': 'return 1',
  'a script that only reads six keys and writes four': `redis.call('MGET', unpack(KEYS))
    return redis.call('MSET', KEYS[1], ARGV[1], KEYS[2], '1', KEYS[5], ARGV[1], KEYS[6], ARGV[1])`,
}

const floors =
  (rig: Rig): Contender =>
  async (measure) => {
    const transport = restTransport(rig.redis)
    const costs: Record<string, Cost> = {}
    for (const [name, script] of Object.entries(FLOORS)) {
      const sha = String(await rig.client.script('LOAD', script))
      costs[name] = await measure((n) => {
        const keys = ['meta', `r:${n}`, 'lanes', 'strikes', 't:task', `j:${n}`]
        return transport.send(['EVALSHA', sha, 6, ...keys, JSON.stringify(argumentsFor(n))], 5000)
      })
    }
    return costs
  }

function race(rig: Rig, contenders: Contender[]) {
  async function round(contender: Contender): Promise<Record<string, number>> {
    await rig.client.flushall()
    const costs = await contender((call) => rig.costOfEach(REPEATS, call))
    return { ...pick(costs, ({ cpu }) => cpu), bytes: costs.lone?.bytes ?? 0 }
  }
  return takeTurns(
    contenders.map((it) => () => round(it)),
    ROUNDS,
  )
}

const micros = (value?: number) => (value === undefined ? '' : `${figure(value)} µs`)
const bytes = ({ bytes }: Record<string, number>) => `${figure(bytes)} bytes`

export async function single(rig: Rig): Promise<Row[]> {
  const [ours, theirs, least] = await race(rig, [tickwork(rig, 1), bullmq(rig, 1), floors(rig)])
  const rows = (['add', 'lone', 'limited', 'get'] as const).map(
    (call): Row => [
      `Redis CPU for ${CALLS[call]}`,
      `${micros(ours[call])} (${figure(ours[call] / theirs[call], 2)} ×)`,
      micros(theirs[call]),
    ],
  )
  return [
    ...rows,
    [`Redis CPU for ${CALLS.tick}`, micros(ours.tick)],
    ...Object.keys(FLOORS).map(
      (name): Row => [
        `Redis CPU for ${name}`,
        `${micros(least[name])} (${figure(least[name] / theirs.add, 2)} × BullMQ's add)`,
      ],
    ),
    ['Bytes sent for a lone job', bytes(ours), bytes(theirs)],
  ]
}

export async function manyTasks(rig: Rig): Promise<Row[]> {
  const contenders = [tickwork(rig, 1), tickwork(rig, MANY_TASKS), bullmq(rig, MANY_TASKS)]
  const [one, many, theirs] = await race(rig, contenders)
  const { limited, ...calls } = CALLS
  const rows = Object.entries(calls).map(
    ([call, name]): Row => [
      `With ${MANY_TASKS} tasks: Redis CPU for ${name}`,
      `${micros(many[call])} (${figure(many[call] / one[call], 2)} × one task's ${micros(one[call])})`,
      micros(theirs[call]),
    ],
  )
  return [
    ...rows,
    [`With ${MANY_TASKS} tasks: bytes sent for a lone job`, bytes(many), bytes(theirs)],
  ]
}
