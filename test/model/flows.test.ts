// For a longer search: MODEL_RUNS=500 MODEL_SEED=7 npx vitest run test/model/flows.test.ts
import { describe, expect, test } from 'vitest'
import { DeferError, task } from '../../src/index.ts'
import { hasRealRedis, onGopher } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { createTally, play } from './flows/play.ts'
import { plant } from './plant.ts'
import { connect } from './play.ts'

const { MODEL_RUNS, MODEL_SEED } = process.env
const runs = Number(MODEL_RUNS ?? (hasRealRedis ? (onGopher ? 7 : 12) : 1))
const first = Number(MODEL_SEED ?? 1)

const queues = useQueues()

test('random steps, messages, trees and batches keep every promise', {
  timeout: 60_000 + runs * 10_000,
}, async () => {
  const { backend } = queues
  const send = await connect(backend)
  const tally = createTally()
  for (let seed = first; seed < first + runs; seed++) await play(backend, send, seed, tally)
  if (MODEL_RUNS) console.info(tally)
  expect(tally.stepRuns).toBeGreaterThan(runs)
  const neverHappened = Object.keys(tally).filter((name) => tally[name] === 0)
  if (runs >= 7) expect(neverHappened).toEqual([])
})

test('a step keeps its id when its job is retried before anything is saved', async () => {
  const ids = []
  const charge = task({
    name: 'charge',
    retry: { delay: '5s' },
    run: (_, { step }) =>
      step.run('charge', ({ id }) => {
        // A deferral with a bad time fails the job's attempt, and not the step's.
        if (ids.push(id) === 1) throw new DeferError({ after: 'soon' })
      }),
  })
  const queue = queues.create({ tasks: [charge] })
  const job = await queue.add(charge)
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({ state: 'completed', attempt: 2 })
  expect(ids).toEqual([ids[0], ids[0]])
})

test('one replay does again every step that failed side by side', async () => {
  let isBroken = true
  const call = () => (isBroken ? Promise.reject(new Error('down')) : 'up')
  const both = task({
    name: 'both',
    retry: { attempts: 1 },
    run: (_, { step }) => Promise.all([step.run('one', call), step.run('other', call)]),
  })
  const queue = queues.create({ tasks: [both] })
  const job = await queue.add(both)
  await queue.runUntilFinished()
  isBroken = false
  expect(await queue.deadLetters.replay({ all: true })).toHaveLength(1)
  await queue.runUntilFinished()
  expect(await job.result({ timeout: 0 })).toEqual(['up', 'up'])
})

const BUGS = [
  {
    name: 'a replay forgets the saved steps',
    file: 'transitions/replaying',
    from: 'flow and not is_fresh and',
    to: 'flow and not letter and',
    caughtBy: 'saved steps stay saved',
  },
  {
    name: 'a message stays in the mailbox once it is received',
    file: 'flows/waits/message',
    from: 'Mailbox.take(wait.id, wait.flow, position)',
    to: '',
    caughtBy: 'each message once',
  },
  {
    name: 'a send wakes nobody',
    file: 'ops/send',
    from: 'if flow.listening and',
    to: 'if false and',
    caughtBy: 'messages wake',
  },
  {
    name: 'the last child does not wake its parent',
    file: 'transitions/family',
    from: 'if wakings[1] then Parking.wake(wakings) end',
    to: '',
    caughtBy: 'parents wake',
  },
  {
    name: 'children outlive their parent',
    file: 'transitions/family',
    from: "require('transitions/lifecycle').cancel(jobs[i], 'parent-ended')",
    to: '',
    caughtBy: 'no orphans',
  },
  {
    name: 'a mailbox is left behind',
    file: 'transitions/family',
    from: 'Documents.remove(Mailbox.name(id), remove)',
    to: '',
    caughtBy: 'nothing leaks',
  },
]

describe.skipIf(!hasRealRedis)('with a bug planted in the Lua, it finds that', () => {
  test.each(BUGS.map((bug) => [bug.name, bug]))('%s', async (_, bug) => {
    const send = await plant(queues.backend, bug)
    const search = async () => {
      for (let seed = 1; seed <= 10; seed++) await play(queues.backend, send, seed)
    }
    await expect(search()).rejects.toMatchObject({ invariant: bug.caughtBy })
  })
})
