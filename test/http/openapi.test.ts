import { expect, test } from 'vitest'
import * as z from 'zod'
import { ROUTES } from '../../src/http/routes/index.ts'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { mount } from './setup.ts'

const queues = useQueues()
const schemaOf = (part: { content: Record<string, { schema: object }> }) =>
  part.content['application/json']?.schema as z.core.JSONSchema.JSONSchema

test("every schema accepts the same as the one that zod's own converter makes", async () => {
  const { body } = await mount(queues.create()).call('GET', '/openapi.json')
  const normal = (schema: z.core.JSONSchema.JSONSchema) => z.toJSONSchema(z.fromJSONSchema(schema))
  for (const route of ROUTES) {
    const operation = body.paths[route.path.replace(/:(\w+)/, '{$1}')][route.method.toLowerCase()]
    for (const [make, part] of [
      [route.body, operation.requestBody],
      [route.reply, operation.responses[200]],
    ]) {
      if (typeof make !== 'function') continue
      expect(normal(schemaOf(part)), route.name).toEqual(
        normal(z.toJSONSchema(make(), { io: 'input' })),
      )
    }
  }
  expect(new Set(ROUTES.map(({ name }) => name)).size).toBe(ROUTES.length)
})

test('real replies fit their description', async () => {
  const queue = queues.create({
    tasks: [task({ name: 'limited', concurrency: { max: 1, by: 'user' }, run() {} })],
  })
  const { call } = mount(queue)
  const { paths } = (await call('GET', '/openapi.json')).body
  async function check(method: string, path: string, body?: unknown, param = 'k') {
    const reply = await call(method, path.replace(/\{\w+\}/, param), body)
    const { responses } = paths[path][method.toLowerCase()]
    const schema = z.fromJSONSchema(schemaOf(responses[reply.status] ?? responses.default))
    expect(schema.safeParse(reply.body).error, `${method} ${path}`).toBeUndefined()
    expect(reply.status).toBe(param === 'none' ? 404 : 200)
    return reply.body
  }
  await check('POST', '/jobs', [{ task: 'fail' }, { task: 'trace', every: '1m' }])
  await check('POST', '/jobs', { task: 'trace', cron: '@daily' })
  await check('PUT', '/jobs/{key}', { task: 'fail' })
  await check('POST', '/strikes', { arg: 'n', value: null })
  await check('PUT', '/jobs', [{ task: 'trace', key: 'other', delay: '1h' }])
  await check('POST', '/jobs/{key}/update', { priority: 1 })
  await check('POST', '/cancel', { keys: ['other'] })
  await check('POST', '/jobs/{key}/run-now')
  for (const path of ['/jobs/{key}/promote', '/pause', '/resume']) await check('POST', path)
  for (const path of ['/strikes/check', '/buckets']) await check('POST', path, { task: 'limited' })
  await check('POST', '/limits', { task: 'limited', value: 'u1', concurrency: 2 })
  await check('GET', '/limits')
  await check('POST', '/messages', { name: 'paid', match: 'u1' })
  for (const path of ['/cancel-tagged', '/erase']) await check('POST', path, { tag: 'user:1' })
  await check('POST', '/work')
  for (const path of '/dispatch /jobs /jobs/{key} /snapshot /strikes /health'.split(' ')) {
    await check('GET', path)
  }
  for (const path of ['/schedules', '/retries', '/dead-letter-groups']) await check('GET', path)
  await check('POST', '/oldest-ready', { tasks: ['trace'] })
  const [{ id }] = (await check('GET', '/dead-letters')).letters
  await check('GET', '/dead-letters/{id}', undefined, id)
  await check('POST', '/dead-letters/replay', { ids: [id] })
  await check('POST', '/dead-letters/purge', { all: true })
  await check('POST', '/strikes/restore', { arg: 'n', value: null })
  await check('DELETE', '/jobs/{key}')
  await check('GET', '/jobs/{key}', undefined, 'none')
})
