// One request to the watch route, from its start to whatever ends it.
import type { WatchedJob } from '../types/browser.ts'
import { WatchError } from './watch-error.ts'

/** The server writes every 15 s. A connection that has died without a word is given up after this. */
const MAX_SILENCE = 40_000
/** Asking again would not change these. */
const LASTING: WatchError['code'][] = ['token-expired', 'invalid-token', 'job-not-found', 'setup']

function throwIfLasting(body: { error?: WatchError } | null): void {
  if (body?.error && LASTING.includes(body.error.code)) {
    throw new WatchError(body.error.code, body.error.message)
  }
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
export async function* connect<Result>(
  url: string,
  token: string,
  signal: AbortSignal | undefined,
  namesType: boolean,
): AsyncGenerator<WatchedJob<Result>> {
  const request = new AbortController()
  const close = () => request.abort()
  let silence = setTimeout(close, MAX_SILENCE)
  const onBytes = () => {
    clearTimeout(silence)
    silence = setTimeout(close, MAX_SILENCE)
  }
  signal?.addEventListener('abort', close)
  try {
    // As bytes it has no content type, and so needs no preflight.
    const body = new TextEncoder().encode(JSON.stringify({ token }))
    const type = namesType ? { 'content-type': 'application/json' } : undefined
    const response = await fetch(url, {
      method: 'POST',
      headers: type,
      body,
      signal: request.signal,
    })
    const { status, headers } = response
    if (response.body && headers.get('content-type')?.startsWith('text/event-stream')) {
      for await (const { name, data } of readEvents(response.body, onBytes)) {
        if (name === 'status') yield data
        else throwIfLasting(data)
      }
      return
    }
    throwIfLasting(await response.json().catch(() => null))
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
    signal?.removeEventListener('abort', close)
    close()
  }
}
