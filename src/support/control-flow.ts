// Next.js steers a render by throwing through `fetch`, as when it learns that a page is dynamic. It
// recognises what it threw only if that arrives unchanged.

const POSTPONE = Symbol.for('react.postpone')
/** Some versions mark a postponed render by its message alone. */
const BAIL_OUT = 'needs to bail out of prerendering at this point'

/** Whether a framework threw this to steer its own work, so that it is no failure of ours. */
export function isControlFlow(thrown: unknown): boolean {
  if (typeof thrown !== 'object' || thrown === null) return false
  const { digest, $$typeof, code, name, message } = thrown as Record<string, unknown>
  // DYNAMIC_SERVER_USAGE, HANGING_PROMISE_REJECTION, NEXT_REDIRECT and the rest are all digests.
  if (typeof digest === 'string' || $$typeof === POSTPONE) return true
  if (code === 'NEXT_STATIC_GEN_BAILOUT') return true
  // The client's errors quote the request, and a job's arguments may hold any text.
  return name === 'Error' && typeof message === 'string' && isPostponement(message)
}

const isPostponement = (message: string) =>
  message.startsWith('Route ') && message.includes(BAIL_OUT)
