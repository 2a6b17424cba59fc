import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'

/** A call that builds or walks all of its input runs out of heap, or out of time. */
async function expectRefusals(refusals: Record<string, string>) {
  const program = join(import.meta.dirname, 'oversized.ts')
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--max-old-space-size=64', program, ...Object.keys(refusals)],
    { timeout: 30_000, killSignal: 'SIGKILL' },
  )
  expect(JSON.parse(stdout)).toEqual({ refusals, requests: 0 })
}

test('input past a limit is refused by name, in a 64 MB heap and without a request', () =>
  expectRefusals({
    'text one byte over': 'args',
    'text of 400 MB': 'args',
    'text that grows when escaped': 'args',
    'bytes of 200 MB': 'args',
    'an array with four billion holes': 'args',
    'one text a thousand times': 'args',
    'a value that doubles at each of 90 levels': 'args',
    'a BigInt of 25 MB': 'args',
    'arrays 101 deep': 'args',
    'objects 200,000 deep': 'args',
    'maps 20,000 deep': 'args',
    'a long key': 'key',
    'a long task name': 'task',
    'a long bucket': 'concurrency.by',
    'a long delay': 'delay',
    'a long time': 'at',
    'a long cron expression': 'cron',
    'a long cursor': 'cursor',
    'a long strike value': 'value',
    'a batch of 100,001': 'jobs',
    'a batch of four billion': 'jobs',
    'a batch whose last job is too large': 'jobs[20000].args',
    'gathering 100,001': 'handles',
    'purging 100,001': 'ids',
    'a page of 1,001': 'limit',
  }))
