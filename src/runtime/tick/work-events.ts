// A worker's reply as server-sent events, which proxies pass on at once. Its caller then waits for
// no headers, so it holds none of Cloudflare's connections and meets no header timeout.
import type { Notice } from '../terms.ts'

// These are headers, because a worker that does not know them ignores them and answers with JSON,
// where it would refuse a field in the body.
export const EVENTS_HEADER = 'tickwork-stream'
export const BORROWED_HEADER = 'tickwork-connections'

/** The status and the body that a plain call would have been answered with. */
export interface Answer {
  status: number
  body: unknown
}

export type WorkEvent = { notice: Notice } | { answer: Answer }

export const formatWorkEvent = (event: WorkEvent) => `data: ${JSON.stringify(event)}\n\n`

export function hasWorkEvents(response: Response): boolean {
  return response.ok && response.headers?.has(EVENTS_HEADER)
}

/** @throws if the stream ends or breaks before the answer, as it does when the worker is killed */
export async function readWorkEvents(
  response: Response,
  onNotice: (notice: Notice) => void,
): Promise<Answer> {
  const reader = response.body?.getReader()
  const decoder = new TextDecoder()
  let answer: Answer | undefined
  let partial = ''
  // It is read to its end, since cancelling it would end the invocation that writes it.
  for (;;) {
    const chunk = await reader?.read().catch(() => undefined)
    if (!chunk?.value) break
    const lines = (partial + decoder.decode(chunk.value, { stream: true })).split('\n')
    partial = lines.pop() ?? ''
    for (const line of lines.filter((it) => it.startsWith('data: '))) {
      const event: WorkEvent = JSON.parse(line.slice('data: '.length))
      if ('notice' in event) onNotice(event.notice)
      else if ('answer' in event) answer = event.answer
    }
  }
  if (answer) return answer
  throw new Error(
    "its reply was cut short. The worker crashed or passed a limit, or the connection broke. See that invocation's log.",
  )
}
