// Which code may share a promise or an open connection.

/**
 * In a Worker, and in Vercel's Edge runtime, I/O belongs to the request that began it: another
 * request cannot use it, and it is dropped when its own request ends.
 */
export const REQUESTS_SHARE_IO = !('WebSocketPair' in globalThis || 'EdgeRuntime' in globalThis)

let latest: { hasPassed: boolean } | undefined

/**
 * Resolves to one object for all the callers between two microtasks. A Worker runs one request's
 * microtasks to their end before another's code, so they are all of one request.
 */
export async function currentMoment(): Promise<object> {
  const isFirst = latest === undefined
  latest ??= { hasPassed: false }
  const moment = latest
  await undefined
  if (isFirst) moment.hasPassed = true
  if (latest === moment) latest = undefined
  // Otherwise its first caller's request was killed, and that request's microtasks were dropped.
  return moment.hasPassed ? moment : currentMoment()
}
