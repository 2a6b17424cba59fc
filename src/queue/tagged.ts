// Cancels or erases the jobs that have a tag, and erases one job. See lua/transitions/cancelling.lua.
import type { Engine } from '../engine/engine.ts'
import { planSchedules } from '../jobs/planning.ts'
import { screenWaiting } from '../jobs/screening.ts'
import { storedKey } from '../store/keys.ts'
import type { Walk } from '../store/protocol.ts'
import { checkOptions } from '../support/check.ts'
import type { EraseReport } from '../types/operations.ts'
import { finishUpkeep } from './cancel.ts'
import { withKick } from './kick.ts'

export function tagOf(which: unknown): string {
  checkOptions('which', which, ['tag'])
  return storedKey((which as { tag?: unknown }).tag, 'tag')
}

/** If this is cut off, ticks and workers finish what it has begun. */
async function walk(engine: Engine, target: Walk): Promise<EraseReport> {
  // The store would reach those jobs later, but could not count them.
  if (target.tag) await screenWaiting(engine)
  const report = { jobs: 0, deadLetters: 0, undos: 0 }
  for (let continues = false; ; ) {
    const reply = await withKick(engine, (kick) =>
      engine.store.cancelTagged({ ...target, continues, kick }),
    )
    report.jobs += reply.jobs
    report.deadLetters += reply.letters
    report.undos += reply.undos
    await planSchedules(engine, reply)
    if (reply.isEarly) continue
    continues = true
    if (reply.again) continue
    if (reply.hasChores) await finishUpkeep(engine)
    return report
  }
}

export async function cancelTagged(engine: Engine, which: unknown): Promise<number> {
  const { jobs } = await walk(engine, { tag: tagOf(which) })
  if (jobs > 0) engine.log.info('jobs cancelled by tag', { count: jobs })
  return jobs
}

export async function erase(engine: Engine, which: unknown): Promise<EraseReport> {
  const target =
    typeof which === 'object' && which ? { tag: tagOf(which) } : { key: storedKey(which) }
  const report = await walk(engine, { ...target, erases: true })
  // The tag or the key may itself be what has to go.
  if (report.undos > 0) engine.log.warn('jobs erased, and their undos will not run', { ...report })
  else if (report.jobs + report.deadLetters > 0) engine.log.info('jobs erased', { ...report })
  return report
}
