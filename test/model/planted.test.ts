// Shows that the model has teeth: each bug is planted in a copy of the Lua, and must be found.
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { plant } from './plant.ts'
import { play } from './play.ts'
import { scenariosOver } from './steps.ts'

/** `tasks` and the kinds of `steps` only shorten the search: their order and fields are as random as ever. */
const BUGS = [
  {
    name: 'a replaced job does not wait for its old run',
    file: 'transitions/placing',
    from: "  if Jobs.is_behind(job) then return end\n  if job.state == 'scheduled' then",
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
  {
    name: 'customers wait for a bucket by the age of their jobs, and not in turn',
    file: 'claiming/meeting',
    from: 'arrival or Lanes.score(job)',
    to: 'Lanes.score(job)',
    tasks: ['shared'],
    caughtBy: 'turns',
  },
  {
    name: 'a job with no redeliveries is claimed ahead',
    file: 'claiming/ahead',
    from: ' and offer.redeliveries > 0',
    to: '',
    tasks: ['fragile'],
    caughtBy: 'claiming ahead',
  },
  {
    name: 'a worker is not told of a pause, and starts the jobs that it holds',
    file: 'ops/exchange',
    from: "Meta.data.paused and 'paused' or ",
    to: '',
    tasks: ['plain'],
    steps: ['rush', 'pause', 'settle'],
    caughtBy: 'claiming ahead',
  },
  {
    name: 'a job that was claimed ahead and never began uses a redelivery',
    file: 'transitions/losses',
    from: 'mayBeUnstarted = may_be_unstarted',
    to: 'mayBeUnstarted = false',
    tasks: ['plain'],
    steps: ['rush', 'outage', 'relapse'],
    caughtBy: 'states',
  },
  {
    name: 'a first loss makes a suspect',
    file: 'transitions/losses',
    from: 'used > 1',
    to: 'used > 0',
    tasks: ['sturdy'],
    caughtBy: 'order',
  },
  {
    name: 'a second loss makes no suspect',
    file: 'transitions/losses',
    from: 'used > 1',
    to: 'used > 2',
    tasks: ['sturdy'],
    caughtBy: 'suspects stay apart',
  },
  {
    name: 'a suspect joins a job that has no redeliveries',
    file: 'claiming/suspects',
    from: 'worker.hasSuspect and has_no_redelivery(lane.offer) or false',
    to: 'false',
    tasks: ['sturdy', 'fragile'],
    caughtBy: 'suspects stay apart',
  },
  {
    name: 'a last delivery has company',
    file: 'claiming/suspects',
    from: 'job.extra.crashes >= offer.redeliveries',
    to: 'false',
    tasks: ['guarded'],
    caughtBy: 'last deliveries run alone',
  },
]

const queues = useQueues()

// The embedded Redis is too slow to search so many times over.
describe.skipIf(!hasRealRedis)('the model finds that', () => {
  test.each(BUGS.map((bug) => [bug.name, bug]))('%s', async (_, bug) => {
    const send = await plant(queues.backend, bug)
    const scenarios = scenariosOver(fc.constant(bug.tasks), bug.steps, bug.steps && 6)
    const search = fc.assert(
      fc.property(scenarios, (scenario) => play(queues.backend, send, scenario)),
      { seed: 1, numRuns: 60, endOnFailure: true },
    )
    await expect(search).rejects.toMatchObject({ cause: { invariant: bug.caughtBy } })
  })
})
