// Drains two like backlogs, one in peace and one under kills. A busy machine slows both.
import { setTimeout as sleep } from 'node:timers/promises'
import { addJobs } from './add-jobs.ts'
import { now } from './ledger.ts'
import { runKills } from './mayhem.ts'
import type { Stage } from './stage.ts'
import { comesTrue } from './waiting.ts'

/** About ten seconds' work for all of the slots, which is time for several kills. */
const BACKLOG = 7500
const JOB_TIME = 400
/** Time for earlier ticks to end, and for killed workers to be struck off. */
const SETTLING = 2000
const PATIENCE = 120_000
/** By this many times the healthy drain's length, the one under kills has failed anyway. */
const HOPELESS = 3

/** The queue must be empty. A doubled tick or call would give one of the drains more workers. */
export async function measureDrains(stage: Stage, backlog: () => Promise<number>): Promise<void> {
  using _ = stage.truce.call()
  const drains = (patience: number) => comesTrue(async () => (await backlog()) === 0, patience, 100)
  async function drain(isUnderKills: boolean, patience: number): Promise<number> {
    await sleep(SETTLING)
    await addJobs(stage, { kind: 'backlog', count: BACKLOG, takes: JOB_TIME })
    const [from, over] = [now(), new AbortController()]
    const kills = isUnderKills && runKills(stage, over.signal)
    await drains(patience)
    const [took, done] = [now() - from, BACKLOG - (await backlog())]
    over.abort()
    await kills
    stage.write({ type: 'drain', isUnderKills, done, took })
    return took
  }
  await drain(true, HOPELESS * (await drain(false, PATIENCE)))
  await drains(PATIENCE)
}
