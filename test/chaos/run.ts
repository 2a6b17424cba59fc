// One chaos run: starts everything, waits for the queue to drain, and checks the ledger.

import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Redis } from 'ioredis'
import type { Queue } from '../../src/index.ts'
import { startGateway } from '../../src/node/gateway/start.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { createFaults } from '../support/faults.ts'
import { leakedKeys } from '../support/leaks.ts'
import { allLetters } from '../support/paging.ts'
import { checkLedger } from './check.ts'
import { movableClock } from './clock.ts'
import { startDatabase } from './database.ts'
import { measureDrains } from './drain.ts'
import { createGate } from './gate.ts'
import { now, openLedger, readLedger, type Write } from './ledger.ts'
import { runCron, runMayhem } from './mayhem.ts'
import { networkFault } from './network.ts'
import { runOutages } from './outages.ts'
import { createProcesses } from './processes.ts'
import { createRandom } from './random.ts'
import { failuresOf } from './report.ts'
import { SMALL_PLAN } from './rules.ts'
import { runStreams } from './streams.ts'
import { chaosQueue, strangerQueue } from './tasks.ts'
import { createTruce } from './truce.ts'
import { runUnblocker } from './unblocker.ts'

const PRODUCERS = 2
const ROLES = ['worker', 'worker', 'worker', 'worker', 'tick', 'tick'] as const
const JOBS_PER_SECOND = 1000
/** Long enough for every fault on the timetable. */
const MIN_PERIOD = 9000
/** Processes are left alone once the backlog is this small, or the last jobs would never end. */
const CALM_BACKLOG = 1000

export interface ChaosOptions {
  jobs: number
  seed: number
  /** Speed is for a run that has the machine to itself to judge. */
  measuresDrain?: boolean
  onProgress?(backlog: number): void
}

async function backlogOf(queue: Queue): Promise<number> {
  const { scheduled, queued, running, held } = (await queue.snapshot()).counts
  return scheduled + queued + running + held
}

async function writeFinalState(queue: Queue, write: Write): Promise<void> {
  const dead = (await allLetters(queue, { limit: 1000 })).map(({ key }) => key)
  const unfinished: string[] = []
  for (const state of ['scheduled', 'queued', 'running'] as const) {
    unfinished.push(...(await queue.list({ state })).jobs.map(({ key }) => `${key} (${state})`))
  }
  write({ type: 'final', dead, unfinished, counted: await backlogOf(queue) })
}

/** Ticks with a clock that is past every retention. Nothing is cleared. */
async function writeLeaks(redisUrl: string, redis: { url: string; token: string }, write: Write) {
  const janitor = createTestQueue({ name: 'chaos', redis, logger: { level: 'silent' } })
  const client = new Redis(redisUrl)
  try {
    for (let round = 0, swept = 0; round < 3 || swept > 0; round++) {
      await janitor.clock.jump('15d')
      swept = (await janitor.dispatch()).swept
    }
    const backend = { client, keys: (pattern: string) => client.keys(pattern) }
    write({ type: 'leaked', keys: await leakedKeys(backend, 'chaos') })
  } finally {
    client.disconnect()
  }
}

async function perform(options: ChaosOptions, directory: string): Promise<string[]> {
  const { jobs, seed } = options
  const period = Math.max((jobs / JOBS_PER_SECOND) * 1000, MIN_PERIOD)
  const patience = period * 3 + 45_000
  const deadline = now() + patience
  const write = openLedger(directory)
  const [faults, soundFaults] = [createFaults(), createFaults()]
  const [gate, truce, clock] = [createGate(), createTruce(), movableClock()]

  await using stack = new AsyncDisposableStack()
  const closing = <T extends { close(): unknown }>(it: T) =>
    stack.adopt(it, async () => void (await it.close()))
  const database = closing(await startDatabase(directory))
  const faulty = closing(await startGateway({ redisUrl: database.url, wrap: faults.wrap }))
  const sound = closing(await startGateway({ redisUrl: database.url, wrap: soundFaults.wrap }))
  faults.use(gate.behind(networkFault(createRandom(seed + 1), truce, write)))
  faults.use(clock)
  soundFaults.use(clock)
  const soundRedis = { url: sound.url, token: sound.token }
  const observer = strangerQueue(soundRedis)
  const operator = chaosQueue(soundRedis, write)
  await operator.setLimit('priced', SMALL_PLAN.bucket, { rateLimit: SMALL_PLAN.max })
  const shared = {
    directory,
    redis: { url: faulty.url, token: faulty.token },
    lifetime: patience + 300_000,
    plan: { jobs: Math.ceil(jobs / PRODUCERS), period },
  }
  const processes = closing(await createProcesses(shared, createRandom(seed)))
  await Promise.all(ROLES.map(processes.start))
  await Promise.all(Array.from({ length: PRODUCERS }, () => processes.start('producer')))

  const [calm, end] = [new AbortController(), new AbortController()]
  const props = { directory, processes, database, faults, gate, truce, observer, write }
  const stage = (n: number) => ({ ...props, random: createRandom(seed + n) })
  const problems: string[] = []
  const noteFailure = (error: Error) => void problems.push(`the harness failed: ${error.message}`)
  let rounds = 0
  const cron = runCron(stage(2), end.signal).catch(noteFailure)
  const customer = strangerQueue(shared.redis)
  const readers = runStreams(
    customer,
    write,
    createRandom(seed + 7),
    { jobs, period },
    end.signal,
  ).catch(noteFailure)
  const unblocker = runUnblocker(stage(6), end.signal).catch(noteFailure)
  const mayhem = [
    runMayhem(stage(3), calm.signal),
    runOutages(stage(4), () => rounds++, calm.signal),
  ].map((it) => it.catch(noteFailure))
  const quiet = Promise.all(mayhem)
  let isQuiet = false
  void quiet.then(() => {
    isQuiet = true
  })

  // A request that is held back can still add jobs, so empty must last longer than that.
  let emptyFor = 0
  while (emptyFor < 3 && now() < deadline && problems.length === 0) {
    await sleep(500)
    const isProduced = processes.all('producer').length === 0
    const backlog = await backlogOf(observer).catch(() => Infinity)
    options.onProgress?.(backlog)
    if (isProduced && rounds > 0 && backlog < CALM_BACKLOG) calm.abort()
    emptyFor = isQuiet && backlog === 0 ? emptyFor + 1 : 0
  }
  if (processes.all('producer').length > 0) problems.push('the producers did not finish')
  calm.abort()
  await quiet
  if (options.measuresDrain && emptyFor > 0) {
    await measureDrains(stage(5), () => backlogOf(observer)).catch(noteFailure)
  }
  end.abort()
  await Promise.all([cron, unblocker, readers])
  await writeFinalState(observer, write)
  problems.push(...processes.crashes)
  await processes.close()
  await operator.setLimit('priced', SMALL_PLAN.bucket, null)
  await writeLeaks(database.url, soundRedis, write)
  return problems
}

/** The ledger and Redis's files stay in `directory` only if there are failures. */
export async function runChaos(options: ChaosOptions) {
  const directory = mkdtempSync(join(tmpdir(), 'tickwork-chaos-'))
  const problems = await perform(options, directory)
  const verdict = checkLedger(readLedger(directory))
  const failures = [...problems, ...failuresOf(verdict)]
  if (failures.length === 0) rmSync(directory, { recursive: true, force: true })
  return { verdict, failures, directory }
}
