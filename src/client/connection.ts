// One request to the watch route, from its start to whatever ends it.
import type { WatchedJob } from '../types/browser.ts'
import type { StreamEvent } from '../types/job.ts'
import { WatchError } from './watch-error.ts'

/** The server writes every 15 s. A connection that has died without a word is given up after this. */
const MAX_SILENCE = 40_000
/** Asking again would not change these. */
const LASTING: WatchError['code'][] = ['token-expired', 'invalid-token', 'job-not-found', 'setup']

export interface ServerEvent {
  name?: string
  /** A status, a list of a stream's events or an error. With several jobs, `job` says whose. */
  data: Omit<WatchedJob, 'chunks'> & { job?: number; events: StreamEvent[] }
}

/** A failed job's own error has no code. */
export function lastingError(body: { error?: Partial<WatchError> | null } | null) {
  const { code, message = '' } = body?.error ?? {}
  return code && LASTING.includes(code) && new WatchError(code, message)
}

/** An event that the stream's end cuts short is dropped. Safari cannot iterate a stream. */
async function* readEvents(body: ReadableStream<Uint8Array>, onBytes: () => void) {
  const [reader, decoder] = [body.getReader(), new TextDecoder()]
  let rest = ''
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    onBytes()
    const blocks = (rest + decoder.decode(read.value, { stream: true })).split('\n\n')
    rest = blocks.pop() ?? ''
    for (const block of blocks) {
      // Not `.`, which stops at U+2028 in a user's text.
      const [, name, data] = /^event: (\w+)\ndata: ([^\n]+)/.exec(block) ?? []
      if (data) yield { name, data: JSON.parse(data) }
    }
  }
}

/** It throws a `WatchError` if another try is of no use, and otherwise ends however it is cut. */
export async function* connect(
  url: string,
  jobs: unknown,
  signal: AbortSignal,
  namesType: boolean,
): AsyncGenerator<ServerEvent> {
  const request = new AbortController()
  const close = () => request.abort()
  let silence = setTimeout(close, MAX_SILENCE)
  const onBytes = () => {
    clearTimeout(silence)
    silence = setTimeout(close, MAX_SILENCE)
  }
  signal.addEventListener('abort', close)
  try {
    // As bytes it has no content type, and so needs no preflight.
    const body = new TextEncoder().encode(JSON.stringify(jobs))
    const type = namesType ? { 'content-type': 'application/json' } : undefined
    const response = await fetch(url, {
      method: 'POST',
      headers: type,
      body,
      signal: request.signal,
    })
    const { status, headers } = response
    if (response.body && headers.get('content-type')?.startsWith('text/event-stream')) {
      return yield* readEvents(response.body, onBytes)
    }
    const error = lastingError(await response.json().catch(() => null))
    if (error) throw error
    if (status === 403 && !namesType) return
    if (status >= 500 || status === 408 || status === 429) return
    throw new WatchError(
      'bad-response',
      `${url} answered ${status} with no job. Set url to where Tickwork's routes are mounted.`,
    )
  } catch (error) {
    if (error instanceof WatchError) throw error
  } finally {
    clearTimeout(silence)
    signal.removeEventListener('abort', close)
    close()
  }
}
