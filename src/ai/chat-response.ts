import { createUIMessageStreamResponse, type UIMessageChunk } from 'ai'
import { allowanceOf } from '../queue/allowance.ts'
import { advance, readOn } from '../queue/streams.ts'
import { watchWithStreams } from '../queue/watch-with-streams.ts'
import { storedKey } from '../store/keys.ts'
import { readCursor } from '../store/streams.ts'
import { checkFunction, checkOptions, checkSignal, refuse } from '../support/check.ts'
import { fingerprint } from '../support/ids.ts'
import type { JobStatus, StreamEvent } from '../types/job.ts'
import type { Queue } from '../types/queue.ts'
import { readableOf } from './readable.ts'
import { Transcript } from './transcript.ts'

export interface ChatResponseOptions {
  /** The request's. The response ends when it fires, and the job goes on. */
  signal?: AbortSignal
  /** The answer's id in the chat, which must differ for each job. Default: one made from the job's own. */
  messageId?: (job: JobStatus) => string
  /** What the reader is told of a job that has failed. Default: `'An error occurred.'` */
  errorText?: (job: JobStatus) => string
}

/** Proxies close a silent stream, and some platforms notice that a client has left only on a write. */
const KEEP_ALIVE = 15_000

function endingOf(job: JobStatus | null, { errorText }: ChatResponseOptions): UIMessageChunk[] {
  if (job?.state === 'failed')
    return [{ type: 'error', errorText: errorText?.(job) ?? 'An error occurred.' }]
  if (job && job.state !== 'cancelled') return [{ type: 'finish', finishReason: 'stop' }]
  return [{ type: 'abort' }, { type: 'finish', finishReason: 'other' }]
}

/** It throws where the reader's copy cannot be mended. That cuts the connection, and a resume starts afresh. */
function chunksOf(transcript: Transcript, events: StreamEvent[]): UIMessageChunk[] {
  return events.flatMap((event) => {
    const chunks = transcript.follow(event)
    if (!chunks) throw new Error("An earlier part of the job's stream was withdrawn.")
    return chunks
  })
}

/**
 * The stream of the job with `key`, from its start, as `useChat` reads it. It is a 204 if there is no
 * such job. The caller must check that the request may see that job.
 */
export async function chatResponse(
  queue: Queue,
  key: string,
  options: ChatResponseOptions = {},
): Promise<Response> {
  if (typeof queue?.get !== 'function') refuse('queue', 'what createQueue returned', queue)
  if (typeof key !== 'string') refuse('key', "a job's key, such as job.key", key)
  checkOptions('options', options, ['signal', 'messageId', 'errorText'])
  checkSignal(options.signal)
  for (const name of ['messageId', 'errorText'] as const)
    if (options[name] !== undefined) checkFunction(name, options[name])

  const { engine, isSpent } = allowanceOf(queue)
  // Only the store's own reply has the job's id.
  const reading = { key: storedKey(key), place: readCursor(null) }
  const [[found], job] = await Promise.all([
    readOn(engine, [reading], false),
    options.messageId && queue.get(key),
  ])
  if (!found || found.isGone || job === null) return new Response(null, { status: 204 })
  const messageId = (job && options.messageId?.(job)) ?? `${fingerprint(key)}-${found.id}`
  const first = advance(reading, found)

  async function* answer(signal: AbortSignal): AsyncGenerator<UIMessageChunk> {
    yield { type: 'start', messageId }
    const transcript = new Transcript()
    yield* chunksOf(transcript, first)
    // If the request's subrequests run short, the answer ends unfinished and the page resumes it.
    const jobs = [{ key, cursor: first.at(-1)?.cursor }]
    for await (const news of watchWithStreams(engine, jobs, { signal, isSpent })) {
      yield* chunksOf(transcript, news.events)
      if (news.isLast) yield* endingOf(news.status, options)
    }
  }
  const stream = readableOf(answer, options.signal)
  return createUIMessageStreamResponse({ stream, keepAliveMs: KEEP_ALIVE })
}
