// A queue for each of Vercel's environments. The app and the command line name it by one rule.
import { refuse } from '../support/check.ts'
import { type Env, processEnv, tidy } from '../support/env.ts'

export const DEFAULT_NAME = 'tickwork'
/** The topic of Vercel Queues that wake-ups are sent to. */
export const WAKE_TOPIC = 'tickwork'

export function nameInEnvironment(base: string, env: Env): string {
  // Only the first of these tells a custom environment from a preview.
  const stage = tidy(env.VERCEL_TARGET_ENV) ?? tidy(env.VERCEL_ENV) ?? 'production'
  return tidy(env.TICKWORK_NAME) ?? (stage === 'production' ? base : `${base}-${stage}`)
}

/**
 * A `name` that keeps Vercel's environments apart in one database: `base` in production and off
 * Vercel, and elsewhere `base-preview`, `base-development` and so on. `TICKWORK_NAME` wins over it.
 *
 * @example
 * ```ts
 * createQueue({ name: queueName('shop'), tasks })
 * ```
 */
export function queueName(base: string = DEFAULT_NAME): string {
  if (typeof base !== 'string' || base === '') refuse('base', 'a name such as "shop"', base)
  return nameInEnvironment(base, processEnv())
}
