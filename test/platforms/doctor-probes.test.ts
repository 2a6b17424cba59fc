// What `tickwork doctor` measures on a Worker.
import { expect, test } from 'vitest'
import { start } from '../cli/setup.ts'
import { useWorkers } from './worker/deploy.ts'
import { OBJECTS } from './worker/guarded.ts'

const { deploy, backend } = useWorkers('alarms.ts')

async function examine({ worker, queue }) {
  await worker.tick()
  const { url, token } = backend().redis
  const flags = ['--url', url, '--token', token, '--queue', queue.name, '--app', worker.url.href]
  const env = { TICKWORK_SECRET: 'secret' }
  const { checks } = JSON.parse((await start(['doctor', '--json', ...flags], { env }).done).out)
  return Object.fromEntries(checks.map((it) => [it.name, `${it.status} ${it.detail} ${it.fix}`]))
}

test('with alarms', async () => {
  expect(await examine(await deploy({}, OBJECTS))).toMatchObject({
    runtime: expect.stringMatching(/^ok/),
    capacity: expect.stringMatching(/^ok .*Durable Objects.* 30 jobs/),
    fetches: expect.stringMatching(/^ok Of 16 fetches from two objects, 12 waited/),
    workers: expect.stringMatching(/^ok .*40 workers, and 40 answered/),
    'wake-ups': expect.stringMatching(/A delayed job started \d+ ms after/),
  })
})

test('with alarms that do not fire', { timeout: 90_000 }, async () => {
  const deployed = await deploy({}, OBJECTS)
  await deployed.worker.objects({ alarms: 'lost' })
  expect(await examine(deployed)).toMatchObject({
    fetches: expect.stringMatching(/^skip .*alarm had not fired/),
    'wake-ups': expect.stringMatching(/^fail .*had not started.*TickworkAlarm/),
  })
})

test('without them', async () => {
  expect(await examine(await deploy({ alarms: false }))).toMatchObject({
    fetches: expect.stringMatching(/^ok Of 8 fetches from one request, 6 waited/),
    'wake-ups': expect.stringMatching(/^skip .*export TickworkAlarm/),
  })
})
