// The jobs that stream, and their readers, who leave and return until the job has ended.
import { setTimeout as sleep } from 'node:timers/promises'
import { type Queue, task } from '../../src/index.ts'
import { page } from '../streams/reader.ts'
import type { Write } from './ledger.ts'
import { unlessPassing } from './passing.ts'
import type { Random } from './random.ts'
import { countRun } from './requests.ts'

const JOBS_FOR_A_STREAM = 400
const READERS = 2

/** No two attempts write the same chunks, and each returns what it wrote. `onStart` may hold one open. */
export function streamTask(settings: object, write: Write, onStart?: () => unknown) {
  let runs = 0
  return task({
    ...settings,
    name: 'telling',
    async run(_, ctx) {
      countRun(ctx)
      const part = (name: string, isFlaky: boolean) =>
        ctx.step.run(name, async ({ stream, attempt }) => {
          countRun(ctx)
          const [id, fails] = [`${name} ${process.pid} ${++runs}`, isFlaky && attempt === 1]
          // One that fails lasts long enough for its chunks to be seen.
          const chunks = Array.from({ length: fails ? 10 : 3 }, (_, n) => `${id} ${n}`)
          for (const chunk of chunks) {
            stream.write(chunk)
            await (onStart?.() ?? sleep(150))
          }
          if (fails) throw new Error('This attempt is meant to fail.')
          return chunks
        })
      ctx.stream.write('start')
      const chunks = ['start', ...(await part('first', false)), ...(await part('second', true))]
      ctx.stream.write('end')
      write({ type: 'told', key: ctx.key, chunks: [...chunks, 'end'] })
    },
  })
}

/** Adds the jobs, and reads them until they have ended or `signal` fires. */
export async function runStreams(
  queue: Queue,
  write: Write,
  random: Random,
  plan: { jobs: number; period: number },
  signal: AbortSignal,
): Promise<void> {
  const count = Math.ceil(plan.jobs / JOBS_FOR_A_STREAM)

  async function read(key: string) {
    const reader = page()
    for (; !signal.aborted; await sleep(random.between(0, 800))) {
      try {
        const chunks = await reader.follow(queue.job(key), { timeout: random.between(200, 2000) })
        return write({ type: 'heard', key, chunks, rewinds: reader.rewinds.length })
      } catch (error) {
        // Its add was lost, or its retention has passed.
        if (error.name === 'JobNotFoundError') return
        if (error.name !== 'WaitTimeoutError') unlessPassing(error)
      }
    }
  }

  async function follow(n: number) {
    const key = `telling-${process.pid}-${n}`
    await sleep((plan.period * n) / count)
    await queue.add('telling', null, { key }).catch(unlessPassing)
    await Promise.all(Array.from({ length: READERS }, () => read(key)))
  }
  await Promise.all(Array.from({ length: count }, (_, n) => follow(n)))
}
