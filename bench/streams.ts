// A model's answer, 30 s at 50 chunks a second: how late a reader has each chunk, and what it all costs.
import { setTimeout as sleep } from 'node:timers/promises'
import { createRoutes, watchToken } from '../src/http/index.ts'
import { createQueue, type JobHandle, type Queue, task } from '../src/index.ts'
import { figure, median, percentile, type Rig, type Row } from './rig.ts'

const [CHUNKS, GAP] = [1500, 20]
const secret = 'a-secret-for-the-benchmark'

let onAbort = () => {}

const answer = task({
  name: 'answer',
  timeout: '1m',
  run: (_, { step }) =>
    step.run('answer', async ({ stream, signal }) => {
      signal.addEventListener('abort', () => onAbort())
      for (let [n, start] = [0, performance.now()]; n < CHUNKS; n++) {
        await sleep(Math.max(start + n * GAP - performance.now(), 0), undefined, { signal })
        stream.write({ text: 'token', at: performance.now() })
      }
    }),
})

type Chunk = { at: number }
type Reader = (queue: Queue, job: JobHandle) => AsyncIterable<Chunk>

async function* inNode(_: Queue, job: JobHandle) {
  for await (const event of job.stream<Chunk>()) if ('chunk' in event) yield event.chunk
}

/** A page's request, without the network in front of the routes. */
async function* throughRoute(queue: Queue, job: JobHandle) {
  const body = JSON.stringify({ token: await watchToken(queue, job, { secret }) })
  const response = await createRoutes(queue, { secret }).request('/watch', { method: 'POST', body })
  for await (const text of response.body?.pipeThrough(new TextDecoderStream()) ?? [])
    for (const [, at] of text.matchAll(/"at":([\d.]+)/g)) yield { at: Number(at) }
}

async function stream(rig: Rig, queue: Queue, jobs: number, reader?: Reader): Promise<string> {
  const delays: number[] = []
  const commands = await rig.commands(async () => {
    const [job] = await queue.addMany(Array.from({ length: jobs }, () => ({ task: answer })))
    const read = async () => {
      for await (const { at } of reader?.(queue, job) ?? []) delays.push(performance.now() - at)
    }
    await Promise.all([read(), queue.work({ concurrency: jobs, budget: '2m' })])
  })
  if (!reader) return `${commands} commands`
  if (delays.length !== CHUNKS) throw new Error(`The reader had ${delays.length} chunks.`)
  return `${commands} commands; ${figure(median(delays))} / ${figure(percentile(delays, 0.99))} ms`
}

async function cancel(queue: Queue): Promise<string> {
  const delays: number[] = []
  for (let n = 0; n < 10; n++) {
    const job = await queue.add(answer)
    const working = queue.work({ budget: '2m' })
    await sleep(100 + n * 100)
    const start = performance.now()
    onAbort = () => void delays.push(performance.now() - start)
    await job.cancel()
    await working
  }
  return `${figure(median(delays))} / ${figure(Math.max(...delays))} ms`
}

export async function streams(rig: Rig): Promise<Row[]> {
  await rig.client.flushall()
  const queue = createQueue({ tasks: [answer], redis: rig.redis, logger: { level: 'silent' } })
  await queue.dispatch()
  return [
    ['A streamed answer with no reader', await stream(rig, queue, 1)],
    ['100 of them in one worker', await stream(rig, queue, 100)],
    [
      'One with a reader in Node; from write to read, p50 / p99',
      await stream(rig, queue, 1, inNode),
    ],
    ["One with a page's reader", await stream(rig, queue, 1, throughRoute)],
    ['From a cancel to the signal, with no reader; median / longest', await cancel(queue)],
  ]
}
