// What happens to jobs, as server-sent events.
import { Engine } from '../engine/engine.ts'
import type { Queue } from '../types/queue.ts'
import { toJson } from './json.ts'
import { errorBody, toRefusal } from './refusal.ts'

/** Proxies close a silent stream, and some platforms notice that a client has left only on a write. */
const KEEP_ALIVE = 15_000

export interface ServerEvent {
  event: string
  data: unknown
  /** An `EventSource` sends the last one back when it connects again. */
  id?: string
}

/** The stream ends after the last event, after an error, or when the client leaves. */
export async function streamEvents(
  queue: Queue,
  request: Request,
  watch: (signal: AbortSignal) => AsyncIterator<ServerEvent>,
): Promise<Response> {
  const { clock } = Engine.of(queue)
  const watching = new AbortController()
  const events = watch(watching.signal)
  let cancelKeepAlive: (() => void) | undefined
  let isCancelled = false
  const stop = () => {
    cancelKeepAlive?.()
    watching.abort()
    // The signal ends a watch that is waiting; this ends one that is paused between events.
    events.return?.().catch(() => {})
  }

  // Read before answering, so that an unknown key is a 404 and not a stream.
  const first = await events.next()
  let output: ReadableStreamDefaultController<Uint8Array>
  const write = (text: string) => {
    output.enqueue(new TextEncoder().encode(`${text}\n\n`))
    cancelKeepAlive?.()
    cancelKeepAlive = clock.after(KEEP_ALIVE, () => write(': waiting'))
  }
  const send = ({ event, data, id }: ServerEvent) =>
    write(`event: ${event}\ndata: ${toJson(data)}${id === undefined ? '' : `\nid: ${id}`}`)

  const stream = new ReadableStream<Uint8Array>({
    start(controller) {
      output = controller
      if (!first.done) send(first.value)
      if (request.signal.aborted) stop()
      request.signal.addEventListener('abort', stop)
    },
    async pull() {
      try {
        const { done, value } = await events.next()
        if (!done && !watching.signal.aborted) return send(value)
      } catch (error) {
        if (!watching.signal.aborted)
          send({ event: 'error', data: errorBody(toRefusal(queue, error)) })
      }
      stop()
      if (!isCancelled) output.close()
    },
    cancel() {
      isCancelled = true
      stop()
    },
  })
  return new Response(stream, {
    headers: { 'content-type': 'text/event-stream', 'x-accel-buffering': 'no' },
  })
}
