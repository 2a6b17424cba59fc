// What `tickwork doctor` says that a Worker can carry.
import { expect, test } from 'vitest'
import { folder, start } from '../cli/setup.ts'
import { many, PAID, useWorkers } from './worker/deploy.ts'

const { deploy, backend } = useWorkers()

test.each([
  [{}, 0, /^ok .*binding.* 5 jobs that fetch.*TICKWORK_URL/],
  [{}, 101, /^warn .*101 jobs are queued.*TICKWORK_URL/],
  [{ url: 'self' }, 0, /^ok .*by URL.* 100 jobs that fetch/],
  [{ concurrency: 3 }, 0, /^warn Up to 30 jobs share six.*countConnections.*TICKWORK_URL/],
  [{ concurrency: 8, url: 'self' }, 0, /^warn Up to 8 jobs share six.*maxWorkers/],
])('with the options %j and %i jobs queued', async (options, queued, expected) => {
  const { worker, queue } = await deploy(options, PAID)
  await queue.addMany(many('where', queued))
  await queue.add('where', undefined, { delay: '1h' })
  const { url, token } = backend().redis
  const flags = ['--url', url, '--token', token, '--queue', queue.name, '--app', worker.url.href]
  const { out } = await start(['doctor', '--json', ...flags], {
    env: { TICKWORK_SECRET: 'secret' },
  }).done
  const { status, detail, fix } = JSON.parse(out).checks.find((it) => it.name === 'capacity')
  expect(`${status} ${detail} ${fix}`).toMatch(expected)
})

test('init says when to set the URL, if there are no alarms', async () => {
  const cwd = folder({ 'wrangler.toml': 'compatibility_date = "2026-11-01"\n' })
  expect((await start(['init', '--no-wake-ups'], { cwd }).done).out).toMatch(
    /5 jobs that fetch.*TICKWORK_URL/,
  )
})
