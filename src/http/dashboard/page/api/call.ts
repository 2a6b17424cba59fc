// Calls the routes beside the page.
import type { StreamEvent } from '../../../../types/job.ts'
import type { BodyOf, Endpoint, QueryOf, ReplyOf } from './endpoints.ts'

/** Without these, a request that hangs would freeze its view, or every button. */
const READ_TIMEOUT = 20_000
const WRITE_TIMEOUT = 60_000

/** A request that was refused, or that got no answer, when its `status` is 0. */
export class RequestError extends Error {
  readonly status: number
  readonly code: string | undefined

  constructor(message: string, status = 0, code?: string) {
    super(message)
    this.status = status
    this.code = code
  }
}

export const hasCode = (error: unknown, code: string) =>
  error instanceof RequestError && error.code === code

/** Whether the request may have had its effect all the same, and may succeed if it is sent again. */
export const isUncertain = (error: unknown) =>
  error instanceof RequestError && (error.status === 0 || error.status >= 500)

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : `${error}`)

/** For `catch`: null if the route said that there is no such thing. */
export function nullIfMissing(error: unknown): null {
  if (hasCode(error, 'not-found') || hasCode(error, 'job-not-found')) return null
  throw error
}

/** `path` with those of `values` that are set as its query. */
export function withQuery(path: string, values: object = {}): string {
  const query = String(new URLSearchParams(Object.entries(values).filter(([, value]) => value)))
  return query ? `${path}?${query}` : path
}

interface Options<E extends Endpoint> {
  query?: QueryOf<E>
  body?: BodyOf<E>
  /** The path's parameter. A job's key goes in the query, where any key is safe. */
  param?: string
  headers?: Record<string, string>
  signal?: AbortSignal
}

async function send<E extends Endpoint>(endpoint: E, options: Options<E>): Promise<Response> {
  const { query, body, param = '-', headers, signal } = options
  const [method, pattern = ''] = endpoint.split(' ')
  const path = pattern.replace(/:\w+/, () => encodeURIComponent(param))
  const mount = location.origin + location.pathname.replace(/\/$/, '')
  const response = await fetch(withQuery(mount + path, query ?? {}), {
    method,
    body: body === undefined ? undefined : JSON.stringify(body),
    headers: { 'x-tickwork': '1', ...headers },
    signal,
  })
  if (response.ok) return response
  const refusal: { error?: { code?: string; message?: string } } | null = await response
    .json()
    .catch(() => null)
  const { code, message = `The server answered ${response.status}.` } = refusal?.error ?? {}
  throw new RequestError(message, response.status, code)
}

/** @throws RequestError */
export async function call<E extends Endpoint>(
  endpoint: E,
  options: Options<E> = {},
): Promise<ReplyOf<E>> {
  const timeout = endpoint.startsWith('GET') ? READ_TIMEOUT : WRITE_TIMEOUT
  const late = new AbortController()
  const timer = setTimeout(() => late.abort(), timeout)
  const abort = () => late.abort()
  options.signal?.addEventListener('abort', abort)
  try {
    options.signal?.throwIfAborted()
    return await (await send(endpoint, { ...options, signal: late.signal })).json()
  } catch (error) {
    if (error instanceof RequestError) throw error
    throw new RequestError(
      late.signal.aborted
        ? `The server gave no answer in ${timeout / 1000} s.`
        : 'The server could not be reached.',
    )
  } finally {
    clearTimeout(timer)
    options.signal?.removeEventListener('abort', abort)
  }
}

export interface Listener {
  onStatus(status: ReplyOf<'GET /jobs/:key'>): void
  onChunks(events: StreamEvent[]): void
}

/** Gives a job's statuses and chunks until the response ends. EventSource cannot send the header. */
export async function listen(
  query: QueryOf<'GET /jobs/:key/stream'>,
  signal: AbortSignal,
  listener: Listener,
): Promise<void> {
  const { body } = await send('GET /jobs/:key/stream', { query, signal })
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader()
  for (let rest = ''; reader; ) {
    const { done, value } = await reader.read()
    if (done) return
    const events = (rest + value).split('\n\n')
    rest = events.pop() ?? ''
    for (const event of events) {
      const [, name, data = ''] = /^event: (\w+)\ndata: ([^\n]*)/.exec(event) ?? []
      if (name === 'status') listener.onStatus(JSON.parse(data))
      if (name === 'chunks') listener.onChunks(JSON.parse(data).events)
    }
  }
}
