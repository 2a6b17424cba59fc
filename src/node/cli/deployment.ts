// Calls to a deployment's routes.
import { truncate } from '../../support/text.ts'

export interface Answer {
  status: number
  /** Undefined when it is not JSON, as a sign-in page or a catch-all route is not. */
  body: Record<string, unknown> | undefined
}

export interface RouteCall {
  method?: 'GET' | 'POST'
  secret?: string | undefined
  headers?: Record<string, string>
  /** Sent as JSON. */
  body?: unknown
  signal: AbortSignal
}

export const isLoopback = ({ hostname }: URL) =>
  /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname)

/** The only redirect that is followed adds a slash to the path. Any other could take the secret away. */
export async function callRoute(url: string, call: RouteCall): Promise<Answer> {
  const { method, secret, signal } = call
  // SvelteKit takes a POST of no type for a form from another site, and refuses it.
  const type = method === 'POST' && { 'content-type': 'application/json' }
  const headers = { ...type, ...call.headers, ...(secret && { authorization: `Bearer ${secret}` }) }
  const sent = call.body === undefined ? undefined : JSON.stringify(call.body)
  const send = (to: URL | string) =>
    fetch(to, { method, headers, body: sent, redirect: 'manual', signal })
  let response = await send(url)
  const slashed = new URL(url)
  slashed.pathname += '/'
  if (URL.parse(response.headers.get('location') ?? '', url)?.href === slashed.href) {
    await response.body?.cancel()
    response = await send(slashed)
  }
  const body = await response.json().catch(() => undefined)
  return {
    status: response.status,
    body: typeof body === 'object' ? (body ?? undefined) : undefined,
  }
}

/** What to do about an answer that was not the expected one. */
export function adviceFor({ status, body }: Answer): string {
  const said = (body?.error as { message?: unknown } | undefined)?.message
  if (status === 401 && said) return 'Set TICKWORK_SECRET here to the value that the app has.'
  if (typeof said === 'string' && status !== 404) return truncate(said, 400)
  if (status >= 300 && status < 400)
    return 'Give --app the final address, and keep sign-in middleware off this path.'
  if (status === 401 || status === 403) {
    return 'A gate stands in front of the routes. For Vercel Deployment Protection, set VERCEL_AUTOMATION_BYPASS_SECRET.'
  }
  if (status >= 500) return "See the app's log."
  return 'Check that the routes are mounted there ("tickwork init" does it), or give --app their path.'
}
