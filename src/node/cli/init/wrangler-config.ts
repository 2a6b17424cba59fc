// What wrangler's config needs: the cron and the entry point, in every environment.
import { posix } from 'node:path'
import { UsageError } from '../failure.ts'
import type { Config } from './config-file.ts'
import type { Plan } from './plan.ts'
import { scopesOf, withCron, withMain } from './wrangler-edits.ts'

export const EVERY_MINUTE = '* * * * *'
/** From this date a Worker can call itself through `ctx.exports`. */
const SELF_CALLS_SINCE = '2025-11-17'
/** From this date `nodejs_compat` is the default. */
const NODE_SINCE = '2026-08-04'

export interface WranglerFile {
  name: string
  text: string
  config: Config
}

export const hasCron = ({ triggers }: Config) => triggers?.crons?.includes(EVERY_MINUTE) ?? false

const keyOf = (environment: string | undefined, key: string) =>
  environment === undefined ? key : `env.${environment}.${key}`

function refuseEdit(name: string, step: string): never {
  throw new UsageError(
    `init cannot edit ${name} as it is laid out. In it, ${step}, and run init again. Nothing was changed.`,
  )
}

export function warningsFor({ name, config }: WranglerFile): string[] {
  const { compatibility_date: date = '', compatibility_flags: flags = [], assets, env } = config
  const servesPages = (assets?.not_found_handling ?? 'none') !== 'none' && !assets?.run_worker_first
  return [
    date < SELF_CALLS_SINCE &&
      `In ${name}, raise compatibility_date to ${SELF_CALLS_SINCE} or later, so that a tick can start workers.`,
    date < NODE_SINCE &&
      !flags.some((it) => /^nodejs_compat(_v2)?$/.test(it)) &&
      `In ${name}, add "nodejs_compat" to compatibility_flags${flags.includes('nodejs_als') ? ', since "nodejs_als" is not enough' : ''}. Without it, Tickwork cannot count a request's connections, and a task must add jobs through ctx.queue.`,
    servesPages &&
      `In ${name}, add "/tickwork*" and the app's own paths to assets.run_worker_first, or a browser gets a static page in place of the dashboard.`,
    env &&
      "Give each environment a TICKWORK_NAME or a database of its own, or they run each other's jobs.",
  ].filter((step) => typeof step === 'string')
}

/** An environment inherits the top level's triggers only if it has none. Returns the new text. */
export function planCrons({ name, text, config }: WranglerFile, plan: Plan): string {
  const lacking = scopesOf(config).filter(
    ([environment, scope]) => !hasCron(scope) && (environment === undefined || scope.triggers),
  )
  let edited = text
  for (const [environment] of lacking) {
    edited =
      withCron(name, edited, EVERY_MINUTE, environment) ??
      refuseEdit(name, `add "${EVERY_MINUTE}" to ${keyOf(environment, 'triggers.crons')}`)
  }
  const keys = lacking.map(([environment]) => keyOf(environment, 'triggers'))
  if (keys.length > 0)
    plan.extend.push({ path: name, text: edited, what: `the cron, in ${keys.join(' and ')}` })
  return edited
}

export function planMain(
  { name, text, config }: WranglerFile,
  entry: string,
  plan: Plan,
  also = '',
): void {
  let edited = text
  for (const [environment, { main }] of scopesOf(config)) {
    const key = keyOf(environment, 'main')
    if (
      environment === undefined ||
      (main && posix.normalize(main) === posix.normalize(config.main ?? ''))
    ) {
      edited =
        withMain(name, edited, entry, environment) ??
        refuseEdit(name, `write ${key} on a line of its own`)
    } else if (main) {
      plan.steps.push(
        `${key} is another Worker, ${main}. To run jobs there too, wrap it as ${entry} does.`,
      )
    }
  }
  plan.changes.push({ path: name, text: edited, what: `main is "${entry}"${also}` })
}
