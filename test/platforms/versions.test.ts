// Two versions of one Worker on one queue. Only the deployed one gets the cron.
import { expect, test } from 'vitest'
import { soon, until, useWorkers } from './worker/deploy.ts'

const { deploy } = useWorkers()

const version = (id, more = {}) => ({
  variables: { VERSION: id && { id, tag: '', timestamp: '2030-01-01T00:00:00Z' }, ...more },
})

async function addThrough(worker, host) {
  const init = { method: 'POST', body: '[{"task":"where"}]' }
  const [job] = await (await worker.miniflare.dispatchFetch(`https://${host}/add`, init)).json()
  await worker.idle()
  return job.key
}

async function twoVersions(ids) {
  const { worker: production, queue } = await deploy({}, version(ids?.[0] ?? ''))
  const other = { TICKWORK_NAME: queue.name, COLOUR: 'red' }
  const { worker: branch } = await deploy({}, version(ids?.[1] ?? '', other))
  return { production, branch, queue }
}

test.each([
  ['an alias, with the version_metadata binding', 'fix-shop.acme.workers.dev', ['v1', 'v2']],
  ["a version's own address, without it", '1a2b3c4d-shop.acme.workers.dev', undefined],
])("an add through %s runs none of production's jobs", async (_, host, ids) => {
  const { production, branch, queue } = await twoVersions(ids)
  await production.tick()
  const due = await queue.add('where')
  const key = await addThrough(branch, host)
  expect((await queue.snapshot()).counts.queued).toBe(2)
  expect(branch.logs.join()).toContain('No cron has reached')
  await production.tick()
  expect(await queue.gather([due, queue.job(key)], soon)).toMatchObject([
    { colour: 'teal' },
    { colour: 'teal' },
  ])
})

test('a new version kicks at once on its own domain, and on workers.dev from its first tick', async () => {
  const { production, branch: next, queue } = await twoVersions(['v1', 'v2'])
  const colourOf = async (key) => (await queue.get(key)).result?.colour
  await production.tick()
  expect(await colourOf(await addThrough(next, 'shop.example.com'))).toBe('red')
  expect(await colourOf(await addThrough(next, 'my-shop.acme.workers.dev'))).toBeUndefined()
  await next.tick()
  const key = await addThrough(next, 'my-shop.acme.workers.dev')
  await until(() => colourOf(key)).toBe('red')
})

test('a version kicks on a queue that no cron ticks', async () => {
  const { branch, queue } = await twoVersions(['v1', 'v2'])
  const key = await addThrough(branch, 'fix-shop.acme.workers.dev')
  expect((await queue.get(key)).result.colour).toBe('red')
})
