// Local workerd does not tell a Worker that its client has left, so this goes through the other adapter.
import { expect, onTestFinished, test, vi } from 'vitest'
import { task } from '../../src/index.ts'
import { vercel } from '../../src/platforms/vercel.ts'
import { useCli } from '../cli/setup.ts'

const { app } = useCli()
const CONTEXT = Symbol.for('@vercel/request-context')

test.each([
  ['cancels the stream', { 'tickwork-stream': '1' }, async (call) => (await call).body.cancel()],
  ['aborts a plain call', {}, (_, caller) => caller.abort()],
])(
  'a worker whose caller %s finishes under waitUntil, and claims no more',
  async (_, stream, leave) => {
    const kept = []
    globalThis[CONTEXT] = { get: () => ({ waitUntil: (work) => kept.push(work) }) }
    onTestFinished(() => void delete globalThis[CONTEXT])
    const gate = Promise.withResolvers()
    const run = vi.fn(() => gate.promise)
    const queue = app({ tasks: [task({ name: 'slow', run })] })
    const handlers = vercel(queue, { secret: 's', kick: false })
    const jobs = await queue.addMany([{ task: 'slow' }, { task: 'slow' }])

    const caller = new AbortController()
    const headers = { authorization: 'Bearer s', 'content-type': 'application/json', ...stream }
    const init = { method: 'POST', headers, body: '{"concurrency":1}', signal: caller.signal }
    const call = handlers.fetch(new Request('http://app/tickwork/work', init))
    await vi.waitUntil(() => run.mock.calls.length > 0, { timeout: 20_000 })
    await leave(call, caller)
    gate.resolve()
    await Promise.all(kept)
    const statuses = await Promise.all(jobs.map((job) => job.status()))
    expect(statuses.map(({ state }) => state)).toEqual(['completed', 'queued'])
  },
)
