// Calls a worker invocation, and says why when what answers is not a worker.
import { describeError } from '../../support/describe-error.ts'
import { printable, truncate } from '../../support/text.ts'
import type { WorkReport } from '../../types/running.ts'
import type { Notice } from '../terms.ts'
import { hasWorkEvents, readWorkEvents } from './work-events.ts'

type OnNotice = (notice: Notice) => void

function adviceFor(status: number): string {
  if (status === 508)
    return 'The platform took it for a loop. Start ticks from the cron, not from a job or a worker.'
  if (status >= 500) return "The worker crashed or passed a limit. See that invocation's log."
  if (status === 401 || status === 403) {
    return 'Check that TICKWORK_SECRET is the same on both sides. Behind Vercel Deployment Protection, turn on Protection Bypass for Automation; behind any other gate, set the headers option.'
  }
  if (status === 404 || status === 405)
    return 'Check that the routes are mounted at the path that the adapter was given.'
  if (status >= 300 && status < 400)
    return 'Redirects are not followed. Set the url option to the final address, and keep sign-in middleware off this path.'
  if (status < 300)
    return 'A sign-in page or a catch-all route may be answering. Check the path, or set the headers option.'
  return 'Check what stands in front of the routes.'
}

function isReport(value: unknown): value is WorkReport {
  const report = value as Partial<WorkReport> | null | undefined
  return typeof report?.worker === 'string' && typeof report.started === 'number'
}

async function readResponse(response: Response, onNotice: OnNotice): Promise<WorkReport> {
  const { status, body } = hasWorkEvents(response)
    ? await readWorkEvents(response, onNotice)
    : { status: response.status, body: await response.json().catch(() => undefined) }
  const isOk = status >= 200 && status < 300
  if (isOk && isReport(body)) return body
  // Only our own routes' errors are repeated; anything else may be a page of any size.
  const { message, code } =
    (body as { error?: { message?: unknown; code?: unknown } } | undefined)?.error ?? {}
  const said =
    typeof message === 'string' && typeof code === 'string' ? ` (${truncate(message, 300)})` : ''
  const what = isOk ? `${status} without a report` : status
  throw new Error(`it answered ${what}${said}. ${adviceFor(status)}`)
}

/**
 * The worker's report, or undefined from a `call` that gives none.
 *
 * @throws an Error whose message says what failed and how to fix it
 */
export async function callWorker(
  call: () => Promise<unknown>,
  onNotice: OnNotice,
): Promise<WorkReport | undefined> {
  try {
    const answer = await call()
    if (typeof (answer as Response | undefined)?.json === 'function')
      return await readResponse(answer as Response, onNotice)
    return isReport(answer) ? answer : undefined
  } catch (error) {
    throw new Error(`The call to a worker failed: ${printable(describeError(error).message)}`)
  }
}
