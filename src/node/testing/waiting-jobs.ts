// Finds and describes the jobs that wait, for assertions.

import { isDeepStrictEqual } from 'node:util'
import { Engine } from '../../engine/engine.ts'
import { checkOptions } from '../../support/check.ts'
import { LoopGuard } from '../../support/loop-guard.ts'
import { firstOf } from '../../support/text.ts'
import { parseTime } from '../../support/time.ts'
import { parseTags } from '../../tasks/tags.ts'
import type { JobStatus } from '../../types/job.ts'
import type { ListOptions } from '../../types/operations.ts'
import type { Queue } from '../../types/queue.ts'
import type { ExpectedJob } from './types.ts'

async function listAll(queue: Queue, options: ListOptions): Promise<JobStatus[]> {
  const jobs: JobStatus[] = []
  const guard = new LoopGuard(Engine.of(queue).clock, 'listing jobs')
  let cursor: string | null = null
  do {
    const page = await queue.list({ ...options, cursor, limit: 1000 })
    jobs.push(...page.jobs)
    cursor = page.cursor
    await guard.reached(cursor)
  } while (cursor)
  return jobs
}

export function matcher(expected: ExpectedJob<unknown>): (job: JobStatus) => boolean {
  checkOptions('expected', expected, ['key', 'args', 'at', 'tags'])
  const { tags = [] } = expected
  parseTags('tags', tags)
  const at = expected.at === undefined ? undefined : parseTime('at', expected.at)
  return (job) =>
    job.key === (expected.key ?? job.key) &&
    (!('args' in expected) || isDeepStrictEqual(job.args, expected.args)) &&
    tags.every((tag) => job.tags.includes(tag)) &&
    (at === undefined || job.runAt.getTime() === at)
}

export function describe(jobs: JobStatus[]): string {
  const lines = jobs.map(({ task, key, runAt, tags }) => {
    const labels = tags.length > 0 ? ` with tags ${JSON.stringify(tags)}` : ''
    return `${task} ${JSON.stringify(key)} at ${runAt.toISOString()}${labels}`
  })
  return (
    firstOf(lines, 20)
      .map((line) => `\n  ${line}`)
      .join('') || ' none'
  )
}

export async function waitingJobs(queue: Queue, task?: ListOptions['task']): Promise<JobStatus[]> {
  const queued = await listAll(queue, { state: 'queued', task })
  const later = await listAll(queue, { state: 'scheduled', task })
  return [...queued, ...later].sort((a, b) => a.runAt.getTime() - b.runAt.getTime())
}
