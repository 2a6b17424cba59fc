import { checkInteger } from '../support/check.ts'

const MOST = 1_000_000

/** How many fetches a run makes, and how many at once. Unless it says, it may make all at once. */
export function parseFetches(options: { subrequests?: number; connections?: number }) {
  const subrequests = checkInteger('subrequests', options.subrequests ?? 1, 0, MOST)
  const { connections = subrequests } = options
  return {
    subrequests,
    connections: checkInteger('connections', connections, Math.min(subrequests, 1), MOST),
  }
}
