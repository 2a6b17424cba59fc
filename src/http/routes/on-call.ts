// What someone on call asks and a snapshot does not tell. Each costs reads of its own.
import { Engine } from '../../engine/engine.ts'
import { withLastRuns } from '../../queue/reports/last-runs.ts'
import { groupLetters } from '../../queue/reports/letter-groups.ts'
import { countRetries } from '../../queue/reports/retries.ts'
import { readSchedules } from '../../queue/schedules.ts'
import { readQueue } from '../../queue/snapshot.ts'
import { checkArray } from '../../support/check.ts'
import { tidyNumber } from '../../support/env.ts'
import { taskName } from '../../tasks/task.ts'
import * as replies from '../replies.ts'
import * as requests from '../requests.ts'
import { route } from '../route.ts'

const MAX_TASKS = 500

export const ON_CALL_ROUTES = [
  route({
    method: 'GET',
    path: '/dead-letter-groups',
    name: 'groupDeadLetters',
    access: 'dashboard',
    query: requests.groupQuery,
    reply: replies.letterGroups,
    handle: ({ queue, query }) => groupLetters(Engine.of(queue).current, query),
  }),
  route({
    method: 'GET',
    path: '/retries',
    name: 'countRetries',
    access: 'dashboard',
    query: requests.retryQuery,
    reply: replies.retryCounts,
    handle: ({ queue, query }) =>
      countRetries(Engine.of(queue).current, {
        ...query,
        scan: tidyNumber(query.scan) as number | undefined,
      }),
  }),
  route({
    method: 'GET',
    path: '/schedules',
    name: 'listSchedules',
    access: 'dashboard',
    query: requests.scheduleQuery,
    reply: replies.schedules,
    async handle({ queue, query }) {
      const engine = Engine.of(queue).current
      const { snapshot, schedules, cursor } = await readSchedules(engine, query)
      return { schedules: await withLastRuns(engine, { ...snapshot, schedules }), cursor }
    },
  }),
  route({
    method: 'POST',
    path: '/oldest-ready',
    name: 'getOldestReady',
    access: 'dashboard',
    body: requests.taskNames,
    reply: replies.oldestReady,
    async handle({ queue, body }) {
      checkArray('tasks', body.tasks, MAX_TASKS)
      const names = body.tasks.map((name) => taskName('task', name))
      const { oldestReady } = await readQueue(Engine.of(queue).current, { ages: true })
      return { tasks: names.map((name) => ({ name, dueAt: oldestReady.get(name) ?? null })) }
    },
  }),
]
