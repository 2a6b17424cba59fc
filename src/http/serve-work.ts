// `POST /work` for a tick or a kick: the headers go out at once, and the report follows.

import { Engine } from '../engine/engine.ts'
import { JOB_CONNECTIONS } from '../host/connections.ts'
import { hostLimitsOf, parseWorkOptions } from '../runtime/options.ts'
import type { Terms } from '../runtime/terms.ts'
import {
  type Answer,
  BORROWED_HEADER,
  EVENTS_HEADER,
  formatWorkEvent,
} from '../runtime/tick/work-events.ts'
import { runWorker } from '../runtime/worker/worker.ts'
import { checkInteger } from '../support/check.ts'
import type { Queue } from '../types/queue.ts'
import type { WorkRequest } from '../types/running.ts'
import { errorBody, toRefusal } from './refusal.ts'

/** Proxies give up on a silent body. Each comment costs the tick CPU time, so they are few. */
const KEEP_ALIVE = 45_000

function termsOf(engine: Engine, request: Request, isKicked: boolean): Terms {
  const { connections, claimFor } = hostLimitsOf(engine)
  const borrowed = request.headers.get(BORROWED_HEADER)
  const count = /^\d+$/.test(borrowed ?? '') ? Number(borrowed) : borrowed
  return {
    connections:
      count === null
        ? connections && JOB_CONNECTIONS
        : checkInteger(BORROWED_HEADER, count, 0, JOB_CONNECTIONS),
    isBorrowed: count !== null,
    // A kick has nobody to hand over to, and less wall time than it has CPU time.
    claimFor: isKicked ? Infinity : claimFor,
  }
}

/** A worker whose caller has gone claims no more, and has what time the platform gives to finish. */
function outliving<T>({ host }: Engine, work: Promise<T>): Promise<T> {
  host?.keepAlive?.(work.catch(() => {}))
  return work
}

/** For a caller that wants only the report. */
export function answerWork(queue: Queue, request: Request, body: WorkRequest = {}) {
  return outliving(Engine.of(queue), queue.work({ ...body, signal: request.signal }))
}

/** Bad input is thrown before the stream starts, and so keeps its status. */
export function serveWork(queue: Queue, request: Request, body: WorkRequest = {}): Response {
  const engine = Engine.of(queue)
  const gone = new AbortController()
  const settings = parseWorkOptions(engine, { ...body, signal: gone.signal })
  const terms = termsOf(engine, request, settings.kicked)
  /** Undefined once the caller has left. */
  let output: ReadableStreamDefaultController<Uint8Array> | undefined
  let cancelKeepAlive: () => void
  const write = (text: string) => output?.enqueue(new TextEncoder().encode(text))
  const keepAlive = () => {
    write(': working\n\n')
    cancelKeepAlive = engine.clock.after(KEEP_ALIVE, keepAlive)
  }

  async function answer(): Promise<Answer> {
    try {
      terms.onNotice = (notice) => write(formatWorkEvent({ notice }))
      const meter = { left: settings.subrequests }
      return { status: 200, body: await runWorker(engine, { ...settings, terms }, meter) }
    } catch (error) {
      const refusal = toRefusal(queue, error)
      return { status: refusal.status, body: errorBody(refusal) }
    }
  }

  request.signal.addEventListener('abort', () => gone.abort())
  const stream = new ReadableStream<Uint8Array>({
    async start(controller) {
      output = controller
      // Some servers send the headers only with the first bytes.
      keepAlive()
      write(formatWorkEvent({ answer: await outliving(engine, answer()) }))
      cancelKeepAlive()
      output?.close()
    },
    cancel() {
      output = undefined
      gone.abort()
    },
  })
  const headers = { 'content-type': 'text/event-stream', 'x-accel-buffering': 'no' }
  return new Response(stream, { headers: { ...headers, [EVENTS_HEADER]: '1' } })
}
