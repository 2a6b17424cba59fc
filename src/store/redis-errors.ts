// Turns whatever a Redis request threw into an error that says what to do. The original is not
// kept as the cause, because the client puts the request's payload in its message.
import { type ErrorCode, TickworkError } from '../errors.ts'
import { isControlFlow } from '../support/control-flow.ts'
import { withoutCommand } from '../support/describe-error.ts'
import { printable, truncate } from '../support/text.ts'

export const PREVIEW_ADVICE =
  "This is a preview, and production runs this queue, so its jobs are left to production's code. To run them here, give Preview its own TICKWORK_NAME or database."

export const VERSION_ADVICE =
  'No cron has reached this version of the Worker, so it leaves the jobs to the one that is being ticked. A new deployment runs them from its first tick.'

const KNOWN: [RegExp, ErrorCode, string][] = [
  [
    /TICKWORK newer-format \[(\d+)/,
    'newer-format',
    'This queue is stored in format $1, which is newer than this version of Tickwork reads. Upgrade Tickwork.',
  ],
  [
    /TICKWORK older-format \[preview/,
    'setup',
    "This is a preview, and the call would move production's queue to a newer format, which production's code may not read. Give Preview its own TICKWORK_NAME or database, or use the feature in production first.",
  ],
  [
    /TICKWORK older-format/,
    'setup',
    'This would move the queue to a newer format, which Tickwork 0.2 does not read. Once every deployment has been upgraded, run the command again with --upgrade.',
  ],
  [/TICKWORK preview \[version/, 'setup', VERSION_ADVICE],
  [/TICKWORK preview \[running/, 'setup', PREVIEW_ADVICE],
  [
    /TICKWORK preview \[upgrading/,
    'setup',
    'This is a preview, and it will not upgrade a queue that an earlier release of Tickwork still ticks. Give Preview its own TICKWORK_NAME or database. If the queue is already its own, upgrade it by running "tickwork snapshot" once.',
  ],
  [
    /TICKWORK corrupt-store/,
    'redis-error',
    'The key {name}:meta was not written by Tickwork, or is damaged. Restore it, or give the queue another name.',
  ],
  [
    /TICKWORK too-many-tasks \[(\d+)/,
    'invalid-input',
    'task would be one more than the $1 tasks that may have jobs in one queue. Put what varies in the arguments.',
  ],
  [
    /TICKWORK too-many-strikes \[(\d+)/,
    'invalid-input',
    'rule would be one more than the $1 strikes that a queue may have. Restore one first.',
  ],
  [
    /Too many subrequests/i,
    'setup',
    `Cloudflare answered "Too many subrequests" to a request for Redis: this invocation has used all of its subrequests. Make fewer fetches in it, set each task's subrequests to the fetches that it makes, or raise the Worker's limit.`,
  ],
  [
    /WRONGPASS|NOAUTH|unauthori[sz]ed/i,
    'redis-auth',
    'Redis refused the token. Check UPSTASH_REDIS_REST_TOKEN, or redis.token, against the URL.',
  ],
  [
    /NOPERM|ACL failure|can't access at least one of the keys|can't run this command/i,
    'redis-auth',
    "The token may not do this. It needs scripts, writes, and the queue's {name}:* keys and channels; a read-only token is not enough.",
  ],
  [
    /max (daily )?requests? limit exceeded/i,
    'redis-quota',
    "The database has used its plan's commands. Raise the plan or its budget. Accepted jobs are kept, and run once it answers again.",
  ],
  [
    /exceeding the defined budget limit/i,
    'redis-quota',
    'Upstash has suspended the database for passing its budget. Raise the budget in the Upstash console. Accepted jobs are kept, and run once it answers again.',
  ],
  [
    /database has been temporarily rate.?limited/i,
    'redis-quota',
    "Upstash is throttling the database. Wait before trying again; if it lasts, check the plan's usage and bandwidth, or ask Upstash's support. Accepted jobs are kept, and run once it answers again.",
  ],
  [
    /capacity quota exceeded|\bOOM\b/,
    'redis-full',
    'The database is full. Raise its limit, clear jobs, or purge dead letters. Accepted jobs run once there is room.',
  ],
  [
    /max (request|single record|key) size exceeded/i,
    'redis-too-large',
    "Redis refused a request as past its limit on $1 size. Send smaller arguments, split the queue, or raise the plan's limit.",
  ],
  [
    /Dynamic keys are not allowed/i,
    'redis-error',
    'The database refuses keys that a script has not declared. Turn off "Lua Strict Key Locking".',
  ],
]

/** Redis's own refusals start with a code in capitals. These few pass by themselves. */
const REDIS_REFUSAL = /^[A-Z]{3,}\b/
const PASSING =
  /^(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|READONLY)\b|too many|concurrent|rate.?limit|temporar|unavailable|unreachable|timed? ?out|try again/i

/** What the client says of JSON that has neither a result nor an error. */
const NO_RESULT = /^(undefined|null|Request did not return a result)$/

function messageOf(thrown: unknown): string {
  const message = withoutCommand(thrown instanceof Error ? thrown.message : String(thrown))
  // A task's name may read like one of Redis's refusals.
  return message.replace(/ TICKWORK part \[.*/s, '')
}

export function isScriptMissing(thrown: unknown): boolean {
  return /NOSCRIPT/i.test(messageOf(thrown))
}

/** Whether there is advice for it. A refusal inside a script may carry a line, and is no fault for that. */
export function isKnownRefusal(thrown: unknown): boolean {
  return KNOWN.some(([pattern]) => pattern.test(messageOf(thrown)))
}

export function unavailable(detail: string): TickworkError {
  return new TickworkError(
    'redis-unavailable',
    `Redis did not answer (${detail}). Check its REST URL and its status. A write may still have happened, so repeat it with the same key.`,
  )
}

/** It throws a framework's control flow on, unchanged, so that no caller wraps it or sends again. */
export function toRedisError(thrown: unknown): TickworkError {
  if (thrown instanceof TickworkError) return thrown
  if (isControlFlow(thrown)) throw thrown
  const message = messageOf(thrown)
  // A body that is not JSON may echo the request, so none of it is read or repeated.
  if (message.includes('Unable to parse response body'))
    return unavailable('the reply was not JSON')
  if (NO_RESULT.test(message)) return unavailable('the reply had no result')
  for (const [pattern, code, advice] of KNOWN) {
    const match = pattern.exec(message)
    if (match) return new TickworkError(code, advice.replace('$1', match[1] ?? ''))
  }
  const detail = printable(truncate(message.replace(/,? with args beginning.*/s, ''), 200))
  if (REDIS_REFUSAL.test(message) && !PASSING.test(message)) {
    return new TickworkError('redis-error', `Redis refused the request: ${detail}`)
  }
  return unavailable(detail)
}
