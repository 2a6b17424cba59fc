import { expect, test } from 'vitest'
import * as z from 'zod'
import { task } from '../../src/index.ts'
import { mount } from '../http/setup.ts'
import { useCli } from './setup.ts'

const { tickwork, json, app } = useCli()
const numbered = (length) => Array.from({ length }, (_, n) => `k${String(n).padStart(4, '0')}`)

test('1,200 schedules among other jobs are all listed, each once', async () => {
  const queue = app()
  const keys = numbered(1200)
  const when = [{ cron: '@yearly' }, { every: '1h' }, { every: '1h', delay: '1h' }]
  await queue.addMany(keys.map((key, n) => ({ task: 'job', key, ...when[n % 3] })))
  await queue.addMany(numbered(600).map(() => ({ task: 'job', delay: '1m' })))

  expect((await json(['schedules'])).map(({ key }) => key)).toEqual(keys)
  expect((await tickwork(['snapshot'])).out).toContain('500 schedules or more')

  const { call } = mount(queue)
  const listed = []
  let cursor = ''
  do {
    const { body } = await call('GET', `/schedules?cursor=${cursor}`)
    listed.push(...body.schedules.map(({ key }) => key))
    cursor = body.cursor
  } while (cursor)
  expect(listed.sort()).toEqual(keys)
})

test('a few schedules have no next page', async () => {
  await app().add('job', {}, { key: 'k', every: '1h' })
  expect(await app().schedules()).toMatchObject({ schedules: [{ key: 'k' }], cursor: null })
  expect((await app().snapshot()).schedulesCursor).toBeNull()
})

test('a message that names only some queues or issues counts the rest', async () => {
  for (const name of numbered(12)) await app({ name }).add('job')
  expect((await tickwork(['snapshot'])).err).toContain('"k0009", and 2 more.')
  const sum = task({ name: 'sum', args: z.array(z.number()), run() {} })
  await expect(app().add(sum, numbered(50))).rejects.toThrow(/; and \d+ more\.$/)
})
