// Steps beside Restate's. On each side the callers are in this process and await their results, the
// jobs run in one Node process, and the server syncs to the same disk before it answers.
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { figure, median, type Row } from '../rig.ts'
import { takeTurns } from '../turns.ts'
import { IN_FLIGHT } from '../work.ts'
import { startRestate } from './restate.ts'
import { startTickwork } from './tickwork.ts'
import { type Contender, now } from './workloads.ts'

const ROUNDS = 5
const SENDS = 8
/** Long enough for a job to reach its wait, and for Tickwork to park it. */
const SETTLING = 150

const stepping = (jobs: number, count: number) => async (contender: Contender) => {
  const start = now()
  const results = await Promise.all(
    Array.from({ length: jobs }, () => contender.stepper(randomUUID(), count)),
  )
  const took = now() - start
  if (results.some((done) => done !== count)) throw new Error(`A job did not do ${count} steps.`)
  return { took }
}

/** One job at a time, so that each message finds an idle engine. */
async function sending(contender: Contender) {
  const delays: number[] = []
  while (delays.length < SENDS) {
    const key = randomUUID()
    async function send() {
      await sleep(SETTLING)
      const sentAt = now()
      await contender.send(key)
      return sentAt
    }
    const [beganAt, sentAt] = await Promise.all([contender.waiter(key), send()])
    delays.push(beganAt - sentAt)
  }
  return { took: median(delays) }
}

const WORKLOADS = {
  [`${IN_FLIGHT} jobs of 20 steps`]: stepping(IN_FLIGHT, 20),
  'One job of 200 steps': stepping(1, 200),
  'From a send to the next step': sending,
}

/** The ratio is of speeds, so above 1 Tickwork is the faster. */
async function compare(): Promise<Row[]> {
  await using stack = new AsyncDisposableStack()
  const contenders = [await startTickwork(stack), await startRestate(stack)]
  const rows: Row[] = []
  for (const [name, measure] of Object.entries(WORKLOADS)) {
    const [ours, theirs] = await takeTurns(
      contenders.map((contender) => () => measure(contender)),
      ROUNDS,
    )
    const time = ({ took }) => `${figure(took, took < 100 ? 1 : 0)} ms`
    rows.push([name, `${time(ours)} (${figure(theirs.took / ours.took, 2)} ×)`, time(theirs)])
  }
  return rows
}

// For isolated.ts, which runs this file.
process.stdout.write(JSON.stringify(await compare()), () => process.exit())
