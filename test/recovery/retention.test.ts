// What the deployment has set holds, whoever ends the job.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { useCli } from '../cli/setup.ts'
import { crash, echo } from '../support/tasks.ts'

const { backend, tickwork } = useCli()
const HOUR = 3_600_000
const fragile = task({ name: 'fragile', redeliveries: 0, run() {} })
const failing = task({
  name: 'failing',
  retry: { attempts: 1 },
  run: () => Promise.reject(new Error('down')),
})

/** A deployment that has ticked, and a process on the same queue that sets no retention. */
async function deployed(settings = { retention: '25h', deadLetterRetention: '90d' }) {
  const other = createTestQueue({ tasks: [echo, fragile, failing], redis: backend().redis })
  const app = other.deploy(settings)
  await app.dispatch()
  return { app, other }
}

/** Whether the job is there after each further stretch of time. */
async function lasts(app, ...stretches) {
  const found = []
  for (const stretch of stretches) {
    await app.clock.jump(stretch)
    await app.dispatch()
    found.push((await app.get('k')) !== null)
  }
  return found
}

describe.each([
  ['a cancel', (other) => other.cancel('k')],
  ['a worker', (other) => other.work()],
  ['a tick', (other) => other.dispatch()],
  ['a strike', (other) => other.strike({ task: echo, drop: true })],
  ['the command line', () => tickwork(['cancel', 'k', '--yes'])],
])('a job that is ended by %s that sets no retention', (_, end) => {
  test.each([
    ['25h', '24h', '2h'],
    ['5m', '4m', '2m'],
  ])("is kept for the deployment's %s", async (retention, ...stretches) => {
    const { app, other } = await deployed({ retention })
    await app.add(echo, 1, { key: 'k' })
    await end(other)
    expect(await lasts(app, ...stretches)).toEqual([true, false])
  })
})

test.each([
  ['fails', failing, (other) => other.work()],
  ['is lost', fragile, (other) => crash(other, backend(), [fragile]).then(() => other.work())],
])(
  "the letter of a job that %s elsewhere is kept for the deployment's time",
  async (_, of, end) => {
    const { app, other } = await deployed()
    await app.add(of)
    await end(other)
    const [{ failedAt, expiresAt }] = (await app.deadLetters.list()).letters
    expect(expiresAt - failedAt).toBe(90 * 24 * HOUR)
  },
)

test('it holds though the deployment has been silent for a day', async () => {
  const { app, other } = await deployed()
  await app.add(echo, 1, { key: 'k', delay: '30d' })
  await app.clock.jump('1d')
  await other.cancel('k')
  expect(await lasts(app, '24h', '2h')).toEqual([true, false])
})

test('a deployment that stops setting it gets the default', async () => {
  const { other } = await deployed()
  await other.clock.jump('5m')
  await other.dispatch()
  await other.add(echo, 1, { key: 'k' })
  await other.work()
  expect(await lasts(other, '14m', '2m')).toEqual([true, false])
})

test('a deployment that sets another gets that at once', async () => {
  const { app, other } = await deployed()
  const next = app.deploy({ retention: '2h' })
  await next.add(echo, 1, { key: 'k' })
  await other.cancel('k')
  expect(await lasts(next, '1h', '2h')).toEqual([true, false])
})
