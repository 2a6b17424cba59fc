// A stream that a release left in mid-answer must open and go on.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { chunksOf, page } from '../streams/reader.ts'
import { loadDump } from '../support/dump.ts'
import { useQueues } from '../support/queues.ts'
import { LONG_CHUNK, STREAMS_NAME, streamApplication } from './stream-tasks.ts'

const FIXTURES = join(import.meta.dirname, '../fixtures')
const dumps = readdirSync(FIXTURES).filter((name) => /^format-(?![12]\.)/.test(name))
const queues = useQueues()

test.each(dumps)('%s: a stream keeps its pages, and withdraws its open attempt', async (file) => {
  const { now, keys } = JSON.parse(readFileSync(join(FIXTURES, file), 'utf8'))
  await loadDump(queues.backend, keys)
  const queue = queues.create({ name: STREAMS_NAME, now, tasks: streamApplication(false) })
  const [job, reader] = [queue.job('answer'), page()]
  expect(await queues.backend.keys(`{${STREAMS_NAME}}:stream:*`)).toHaveLength(2)
  expect(await reader.look(job)).toEqual(['own', LONG_CHUNK, 'unsaved'])

  await queue.advance('2m')
  expect(await reader.look(job)).toEqual(['own', LONG_CHUNK, new Date(0)])
  expect(reader.rewinds).toEqual([2])
  expect(await chunksOf(job)).toEqual(reader.chunks)
})
