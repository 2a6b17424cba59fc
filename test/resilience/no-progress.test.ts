// A store that keeps giving one answer is asked a few times, with pauses, and then the call fails.
import { describe, expect, onTestFinished, test } from 'vitest'
import { createQueue } from '../../src/index.ts'
import { useCli } from '../cli/setup.ts'
import { useQueues } from '../support/queues.ts'
import { echo, errorOf, stepping } from '../support/tasks.ts'

const POSITION = { score: '1', member: 'c1' }
const CURSOR = { source: 'timers', position: POSITION }
const strikes = (revision) => ({ strikes: { revision, rules: [] } })
const LETTER = { id: 'c9', key: 'k', task: 'echo', attempt: 1, failedAt: 1, expiresAt: 2 }
const NO_PROGRESS = /made no progress with .+ same answer 6 times/

/** Answers `operation` with each of `replies` in turn, without end. */
function stick({ faults }, operation, ...replies) {
  const stuck = { calls: 0, end: () => {} }
  const answer = async () => {
    const reply = replies[stuck.calls++ % replies.length]
    return Response.json({ result: `~${JSON.stringify({ now: 1, ...reply })}` })
  }
  stuck.end = faults.use(answer, { when: ({ command }) => command?.at(-3) === operation })
  onTestFinished(stuck.end)
  return stuck
}

describe('in the library', () => {
  const queues = useQueues()

  test.each([
    ['an add that is always early', 'add', { early: true }, (it) => it.add(echo, 1)],
    ['an add whose strikes are always stale', 'add', strikes(1), (it) => it.add(echo, 1)],
    ['a read that covers no key', 'get', { read: 0 }, (it) => it.get('k')],
    ['a wait whose read covers no key', 'get', { read: 0 }, (it) => it.job('k').result()],
    ['a clear', 'clear', { removed: 1, cursor: CURSOR }, (it) => it.clear()],
    ['a repair', 'repair', { cursor: '17' }, (it) => it.repair()],
    ["a test queue's listing", 'list', { cursor: CURSOR }, (it) => it.scheduled()],
    [
      'the indexing of letters',
      'list_letters',
      { again: true },
      (it) => it.deadLetters.list({ key: 'k' }),
    ],
    [
      'a purge of all letters',
      'list_letters',
      { position: POSITION, sequence: 1 },
      (it) => it.deadLetters.purge({ all: true }),
    ],
    ['a replay that covers no letter', 'replay', { read: 0 }, (it) => it.deadLetters.replay('c1')],
    ['a replay with stale strikes', 'replay', strikes(1), (it) => it.deadLetters.replay('c1')],
  ])('%s ends in an error', async (_, operation, reply, call) => {
    const queue = queues.create()
    const stuck = stick(queues.backend, operation, reply)
    const { code, message } = await errorOf(call(queue))
    expect([code, message]).toEqual(['redis-error', expect.stringMatching(NO_PROGRESS)])
    expect(stuck.calls).toBeLessThanOrEqual(operation === 'list' ? 60 : 6)
  })

  test('so does a read of letters that is always given another', async () => {
    const queue = queues.create()
    await queue.strike({ task: 'other', drop: true })
    stick(queues.backend, 'list_letters', { letters: [LETTER] })
    await expect(queue.deadLetters.replay('c1')).rejects.toThrow(NO_PROGRESS)
  })

  test('so does a read of steps that is given no page', async () => {
    const queue = queues.create({ tasks: [stepping] })
    const job = await queue.add(stepping)
    await queue.advance(0)
    stick(queues.backend, 'read_pages', { pages: [] })
    await expect(job.status()).rejects.toThrow(NO_PROGRESS)
  })

  test('so do answers that take turns', async () => {
    const stuck = stick(queues.backend, 'add', strikes(1), strikes(2))
    await expect(queues.create().add(echo, 1)).rejects.toThrow(NO_PROGRESS)
    expect(stuck.calls).toBe(11)
  })

  test('the repeats are spread over a second', async () => {
    const { redis } = queues.backend
    stick(queues.backend, 'get', { read: 0 })
    const began = performance.now()
    await expect(createQueue({ redis }).get('k')).rejects.toThrow(NO_PROGRESS)
    expect(performance.now() - began).toBeGreaterThan(1000)
  })

  test('a call goes on if the store moves again', async () => {
    const reply = { result: '~{"now":1,"early":true}' }
    queues.backend.faults.respond(200, reply, { times: 5 })
    expect((await queues.create().add(echo, 1)).outcome).toBe('added')
  })

  test("a test queue's advance gives up on something that stays due", async () => {
    const queue = queues.create()
    stick(queues.backend, 'tick', { promoted: 0, recovered: 0, swept: 0, nextAt: 2 })
    await expect(queue.advance('1s')).rejects.toThrow(/still due after 1000 ticks/)
  })
})

describe('on the command line', () => {
  const cli = useCli()

  test.each([
    [['list', '--all'], 'list', { cursor: CURSOR }],
    [['dead', 'list', '--all'], 'list_letters', { position: POSITION }],
    [['dead', 'groups'], 'list_letters', { position: POSITION }],
  ])('%j fails', async (args, operation, reply) => {
    await cli.app().add(echo, 1)
    stick(cli.backend(), operation, reply)
    const { code, err } = await cli.tickwork(args)
    expect([code > 0, err]).toEqual([true, expect.stringMatching(NO_PROGRESS)])
  })
})
