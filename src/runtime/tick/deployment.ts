import type { Engine } from '../../engine/engine.ts'
import { declaredBy } from '../../jobs/traits.ts'
import { ENCODED_UNDEFINED } from '../../store/codec.ts'
import type { Code, Look } from '../../store/worker-protocol.ts'
import { fingerprint } from '../../support/ids.ts'
import { tasksWithin } from '../../tasks/registry.ts'
import { writeSchedule } from '../../tasks/schedule.ts'
import { catalogueOf } from '../catalogue.ts'
import type { TickSettings } from '../options.ts'

/** What a tick tells the store about its code, with the offers of the tasks in `needs`. */
export function describeDeployment(
  engine: Engine,
  only: string[] | undefined,
  needs: string[],
): Code {
  const tasks = tasksWithin(engine.tasks, only)
    .filter((task) => task.automatic)
    .sort((a, b) => (a.name < b.name ? -1 : 1))
  const catalogue = catalogueOf(engine, only)
  const automatic: Code['automatic'] = {}
  for (const { name, schedule } of tasks) {
    if (!schedule) continue
    automatic[name] = {
      schedule: writeSchedule(schedule),
      every: 'every' in schedule ? schedule.every : undefined,
    }
  }
  const declared = declaredBy(engine)
  return {
    deployment: fingerprint(
      JSON.stringify([catalogue.id, automatic, ...(declared ? [declared] : [])]),
    ),
    declared,
    automatic,
    catalogue: catalogue.toSend(needs),
    partial: only && true,
    noArguments: ENCODED_UNDEFINED,
  }
}

/** How a dispatcher with a name is listed. */
export function describeService(engine: Engine, { name, id, only }: TickSettings): Look['service'] {
  if (name === undefined) return undefined
  return {
    id,
    name,
    tasks: tasksWithin(engine.tasks, only)
      .map((task) => task.name)
      .join(' '),
  }
}
