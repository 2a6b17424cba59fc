// Declares the Durable Object class whose alarms start jobs on time.
import { posix } from 'node:path'
import type { Plan } from './plan.ts'
import type { WranglerFile } from './wrangler-config.ts'
import { scopesOf, withObjectClass } from './wrangler-edits.ts'

export const ALARM_CLASS = 'TickworkAlarm'

export const HOW_TO_ADD_ALARMS = `Delayed jobs wait up to a minute for the cron. To start them on time, export { ${ALARM_CLASS} } from 'tickwork/cloudflare' in the entry point, and declare it as a Durable Object class on SQLite.`
const COST =
  'Durable Object alarms start delayed jobs on time, and the free plan has enough for about 14,000 a day. A Worker with such a class gets no Version URLs; to keep those, undo this and run init with --no-wake-ups.'

/** Returns the new text, or undefined if the class cannot be declared for every environment. */
export function planAlarms({ name, text, config }: WranglerFile, plan: Plan): string | undefined {
  const scopes = scopesOf(config)
  const way = scopes.some(([, scope]) => scope.migrations?.length) ? 'migrations' : 'exports'
  // An environment inherits the declaration, and one that runs another Worker could not be deployed with it.
  const isOneWorker = scopes.every(
    ([, { main }]) => !main || posix.normalize(main) === posix.normalize(config.main ?? ''),
  )
  let edited = isOneWorker ? text : undefined
  for (const [environment, scope] of scopes) {
    const isInherited = environment !== undefined && !scope[way]
    const isDeclared = JSON.stringify(scope[way] ?? '').includes(`"${ALARM_CLASS}"`)
    if (edited === undefined || isInherited || isDeclared) continue
    edited = withObjectClass(name, edited, ALARM_CLASS, way, environment)
  }
  if (edited !== undefined) plan.steps.push(COST)
  return edited
}
