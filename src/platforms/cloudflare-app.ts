// The application's own handlers, which the Worker's default export passes on.
import { ValidationError } from '../errors.ts'
import { refuse } from '../support/check.ts'
import { asRequest } from './cloudflare-connections.ts'

const EVENTS = ['fetch', 'scheduled', 'queue', 'email', 'tail', 'tailStream', 'trace', 'connect']

/** Each function of a plain object is a handler or an RPC method. A framework's app has others too. */
function namesOf(app: object): string[] {
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(app))
  return [...new Set([...EVENTS, ...(isPlain ? Object.keys(app) : [])])]
}

export function handlersOf(app: unknown, cron: unknown): Record<string, unknown> {
  if (app === undefined) return {}
  if (typeof app === 'function' && /^class\b/.test(Function.prototype.toString.call(app))) {
    throw new ValidationError(
      'app',
      'is a class, whose methods a default export of handlers cannot have. Export the class under a name, as an entrypoint of its own, and give app a fetch function or an object of handlers.',
    )
  }
  const given = (typeof app === 'function' ? { fetch: app } : app) as Record<string, unknown> | null
  if (typeof given !== 'object' || given === null)
    refuse('app', 'a Hono app, a fetch function or an object of handlers', app)
  if (given.scheduled && typeof cron !== 'string') {
    throw new ValidationError(
      'cron',
      `is needed, because app has a scheduled handler of its own. Set it to the trigger that is only for Tickwork, such as "* * * * *", or to "shared".`,
    )
  }
  return Object.fromEntries(
    namesOf(given).flatMap((name) => {
      const handler = given[name]
      if (typeof handler !== 'function') return []
      return [[name, (...event: unknown[]) => asRequest(() => handler.apply(given, event))]]
    }),
  )
}
