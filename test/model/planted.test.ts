// Shows that the model has teeth: each bug is planted in a copy of the Lua, and must be found.
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { plant } from './plant.ts'
import { play } from './play.ts'
import { scenariosOver } from './steps.ts'

/** `tasks` only shortens the search: the steps are as random as ever. */
const BUGS = [
  {
    name: 'a replaced job does not wait for its old run',
    file: 'transitions/placing',
    from: "  if extra.oldRun then return end\n  if job.state == 'scheduled' then",
    to: "  extra.oldRun = nil\n  if job.state == 'scheduled' then",
    tasks: ['plain'],
    caughtBy: 'states',
  },
  {
    name: 'a slot is not released when its worker dies',
    file: 'transitions/endings',
    from: '.release(run, ',
    to: ".release(ending.as == 'lost' and { holds = {} } or run, ",
    tasks: ['serial'],
    caughtBy: 'ready jobs start',
  },
  {
    name: 'a start leaves its window a millisecond early',
    file: 'limits/kinds/rate-limit',
    from: 'starts[i] + bucket.per > Call.now',
    to: 'starts[i] + bucket.per - 1 > Call.now',
    tasks: ['metered', 'shedding'],
    caughtBy: 'limits hold',
  },
  {
    name: 'a lapsed job is not put back in line',
    file: 'transitions/losses',
    from: 'Placing.place(job)',
    to: "job.state = 'queued' Jobs.edit(job)",
    tasks: ['plain'],
    caughtBy: 'no job vanishes',
  },
  {
    name: 'a full window sets no timer to wake its waiters',
    file: 'limits/buckets',
    from: 'opens_at = kind.opens_at(bucket)',
    to: 'opens_at = nil',
    tasks: ['metered'],
    caughtBy: 'ready jobs start',
  },
  {
    name: 'a value of fairBy keeps its turn after it is served',
    file: 'lanes/shares',
    from: '.turn = nil',
    to: '.unused = nil',
    tasks: ['fair'],
    caughtBy: 'turns',
  },
]

const queues = useQueues()

// The embedded Redis is too slow to search so many times over.
describe.skipIf(!hasRealRedis)('the model finds that', () => {
  test.each(BUGS.map((bug) => [bug.name, bug]))('%s', async (_, bug) => {
    const send = await plant(queues.backend, bug)
    const scenarios = scenariosOver(fc.constant(bug.tasks))
    const search = fc.assert(
      fc.property(scenarios, (scenario) => play(queues.backend, send, scenario)),
      { seed: 1, numRuns: 60, endOnFailure: true },
    )
    await expect(search).rejects.toMatchObject({ cause: { invariant: bug.caughtBy } })
  })
})
