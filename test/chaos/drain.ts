// Drains two like backlogs, one in peace and one under kills. A busy machine slows both.
import { now } from './ledger.ts'
import { runKills } from './mayhem.ts'
import type { Stage } from './stage.ts'
import { checksum } from './tasks.ts'
import { comesTrue } from './waiting.ts'

/** About twelve seconds' work for all of the slots, which is time for five kills. */
const BACKLOG = 7500
const JOB_TIME = 400
const PATIENCE = 120_000
/** By this many times the healthy drain's length, the one under kills has failed anyway. */
const HOPELESS = 3

async function addBacklog({ observer, write }: Stage, name: string): Promise<void> {
  const keys = Array.from({ length: BACKLOG }, (_, n) => `${name}-${n}`)
  write({ type: 'offered', jobs: keys.map((key) => ({ key, task: 'plain', version: 0 })) })
  const handles = await observer.addMany(
    keys.map((key) => {
      const args = { version: 0, sum: checksum(key), takes: JOB_TIME }
      return { task: 'plain', key, args }
    }),
  )
  write({ type: 'accepted', keys, version: 0, outcomes: handles.map(({ outcome }) => outcome) })
}

/** The queue must be empty, and no other fault under way. */
export async function measureDrains(stage: Stage, backlog: () => Promise<number>): Promise<void> {
  const drains = (patience: number) => comesTrue(async () => (await backlog()) === 0, patience, 100)
  async function drain(isUnderKills: boolean, patience: number): Promise<number> {
    await addBacklog(stage, isUnderKills ? 'harried' : 'healthy')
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
