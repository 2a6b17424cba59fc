import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useCli } from './setup.ts'

const { app, tickwork } = useCli()

test('get says what a failed job waits for', async () => {
  const fails = task({
    name: 'fails',
    retry: { attempts: 2, delay: '1h' },
    run: () => Promise.reject(new Error('no')),
  })
  const queue = app({ tasks: [fails] })
  await queue.add(fails, undefined, { key: 'k' })
  await queue.work()
  expect((await tickwork(['get', 'k'])).out).toContain('It waits for the time of its next attempt.')
})

test.each([
  [false, true],
  [true, false],
])(
  'with drop: %s, whether get says that a job waits for its rate limit is %s',
  async (drop, waits) => {
    const limited = task({ name: 'limited', rateLimit: { max: 1, per: '1h', drop }, run() {} })
    const queue = app({ tasks: [limited] })
    await queue.addMany(['first', 'second'].map((key) => ({ task: limited, key })))
    await queue.work()
    const { out } = await tickwork(['get', 'second'])
    expect(out).toContain('rate-limit')
    expect(out.includes('It waits for room in its rate limit.')).toBe(waits)
  },
)
