// How long new jobs wait while the jobs of a killed worker are delivered again.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Queue } from 'bullmq'
import { Redis } from 'ioredis'
import { createQueue } from '../src/index.ts'
import { figure, type Rig, type Row } from './rig.ts'
import { takeTurns } from './turns.ts'

const IN_HAND = 50
const [NEW_JOBS, GAP] = [50, 100]
const ROUNDS = 3

type Add = (name: 'slow' | 'new') => Promise<unknown>

/** The worker reports each job that it starts, with how long it had waited. */
async function startWorker(rig: Rig, kind: string) {
  const settings = JSON.stringify({
    kind,
    redis: rig.redis,
    redisUrl: rig.redisUrl,
    slots: IN_HAND,
  })
  const child = fork(join(import.meta.dirname, 'recovery-worker.ts'), [settings])
  await once(child, 'message')
  const waits = { slow: [] as number[], new: [] as number[] }
  child.on('message', ({ name, waited }) => waits[name].push(waited))
  return { waits, kill: () => child.kill('SIGKILL') }
}

async function round(rig: Rig, kind: string, add: Add) {
  await rig.client.flushall()
  const doomed = await startWorker(rig, kind)
  await Promise.all(Array.from({ length: IN_HAND }, () => add('slow')))
  while (doomed.waits.slow.length < IN_HAND) await sleep(5)
  doomed.kill()
  const { waits, kill } = await startWorker(rig, kind)
  for (let n = 0; n < NEW_JOBS; n++) await add('new').then(() => sleep(GAP))
  while (waits.new.length < NEW_JOBS || waits.slow.length < IN_HAND) await sleep(5)
  kill()
  return { longest: Math.max(...waits.new) }
}

export async function recovery(rig: Rig): Promise<Row[]> {
  const ours = createQueue({ redis: rig.redis })
  const connection = new Redis(rig.redisUrl)
  const theirs = new Queue('bench', { connection })
  const [tickwork, bullmq] = await takeTurns(
    [
      () => round(rig, 'tickwork', (name) => ours.add(name, { at: Date.now() })),
      () => round(rig, 'bullmq', (name) => theirs.add(name, { at: Date.now() })),
    ],
    ROUNDS,
  )
  await theirs.close()
  connection.disconnect()
  return [
    [
      `Longest wait of a new job after a kill, with ${IN_HAND} jobs of 1 s in hand`,
      `${figure(tickwork.longest)} ms`,
      `${figure(bullmq.longest)} ms`,
    ],
  ]
}
