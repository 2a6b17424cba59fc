// V8 compiles a function when it is first called, which takes a cold worker past the free plan's
// 10 ms. Start-up has a second of its own, so there a scratch queue adds a job, ticks, and serves the
// worker that the tick calls. It shares nothing with the application's queue: its Redis is a script,
// and it logs to nowhere.
import * as z from 'zod/mini'
import { createQueueWith } from '../create-queue.ts'
import { createHandler } from '../http/handler.ts'
import { EVENTS_HEADER } from '../runtime/tick/work-events.ts'
import type { Command } from '../store/transport.ts'
import { randomId } from '../support/ids.ts'
import { task } from '../tasks/task.ts'
import { consoleLog } from '../telemetry/logger.ts'
import { isTraced } from '../telemetry/tracing.ts'
import type { DispatchReport, WorkRequest } from '../types/running.ts'

const NAME = 'rehearsal'
/** The replies to each operation, in turn. See store/protocol.ts and store/exchange.ts. */
const REPLIES: Record<string, object[]> = {
  add: [{}],
  tick: [{ promoted: 0, recovered: 0, swept: 0, ready: [{ task: NAME, jobs: 1 }] }],
  exchange: [
    { token: 'w.1', started: ['key', 'a1', NAME, '1', '', '{"name":"a"}', ''] },
    { token: 'w.2', left: true },
  ],
}

const ignore = () => {}
const never = () => ignore
const NOWHERE = { debug: ignore, info: ignore, warn: ignore, error: ignore }

/** It uses the options that most tasks do. */
const typicalTask = () =>
  task({
    name: NAME,
    args: z.object({ name: z.string() }),
    concurrency: { max: 1, by: 'name' },
    logArgs: { name: 'length' },
    run({ name }, ctx) {
      ctx.progress.setTotal(1)
      ctx.progress.increment()
      return { names: [name], count: 1 }
    },
  })

/** In the global scope only a streamed reply can be made, and only a stream of our own be read. */
function callOf(request: WorkRequest): Request {
  const body = new ReadableStream({
    start(controller) {
      controller.enqueue(new TextEncoder().encode(JSON.stringify(request)))
      controller.close()
    },
  })
  const headers = { authorization: `Bearer ${NAME}`, [EVENTS_HEADER]: '1' }
  return new Request('https://tickwork.internal/tickwork/work', { method: 'POST', headers, body })
}

/** Workers refuse random values in the global scope, and nowhere else. */
function isStartUp(): boolean {
  try {
    randomId(1)
    return false
  } catch {
    return true
  }
}

/**
 * Resolves to the tick's report, never rejects, and does no I/O. It does nothing inside a request,
 * which would pay for it, or where its spans would be recorded. `onSend` sees each command.
 */
export async function rehearse(
  onSend: (command: Command) => void = ignore,
): Promise<DispatchReport | undefined> {
  // By now the rest of the application has loaded, and registered any tracer.
  await undefined
  if (!isStartUp() || isTraced()) return undefined
  const replies = structuredClone(REPLIES)
  async function send(command: Command) {
    onSend(command)
    const reply = replies[command.at(-3) as string]?.shift()
    if (!reply) throw new Error('The rehearsal has no reply to this call.')
    return `~${JSON.stringify({ now: 1, ...reply })}`
  }
  try {
    const now = () => 1
    const queue = createQueueWith(
      {
        tasks: [typicalTask()],
        logger: consoleLog({ level: 'info', format: 'json' }, now, NOWHERE),
      },
      {
        env: {},
        clock: { now, after: never, shortly: never },
        transport: { send, subscribe: never },
        randomId: (length) => 'w'.repeat(length),
      },
    )
    const handler = createHandler(queue, { secret: NAME })
    await queue.add(NAME, { name: 'a' }, { key: 'key' })
    return await queue.dispatch({
      budget: 60_000,
      subrequests: 50,
      invoke: (request) => handler(callOf(request)),
    })
  } catch {
    // The first worker then compiles its code itself.
    return undefined
  }
}
