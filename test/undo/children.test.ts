import { expect, test } from 'vitest'
import { NonRetryableError, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'

const queues = useQueues()

/** Each node has an undo unless it is `bare`, and then calls its children, sleeps or fails. */
function tree(queueOptions = {}) {
  const undone = []
  const node = task({
    name: 'node',
    retry: { attempts: 2, delay: '1m', jitter: false },
    async run({ name, bare, slowUndo, children, fails }, { step }) {
      const undo = (_, { attempt }) => {
        if (slowUndo && attempt === 1) throw new Error('not yet')
        undone.push(name)
      }
      await step.run('begin', () => {}, bare ? {} : { undo })
      if (fails) throw new NonRetryableError('no')
      if (!children) return step.sleep('wait', '1d')
      await step.all(
        'children',
        children.map((args) => ({ task: 'node', args })),
      )
    },
  })
  return { undone, queue: queues.create({ tasks: [node], ...queueOptions }) }
}

test.each(['15m', 0])(
  "descendants' undos come first, through a job that has none, with a retention of %s",
  async (retention) => {
    const { queue, undone } = tree({ retention })
    const middle = { name: 'middle', bare: true, children: [{ name: 'leaf', slowUndo: true }] }
    const root = await queue.add('node', { name: 'root', children: [middle] })
    await queue.advance('1s')
    await root.cancel()
    await queue.runUntilFinished()
    expect(undone).toEqual(['leaf', 'root'])
  },
)

test('so do those of more descendants than one call cancels', async () => {
  const { queue, undone } = tree()
  const leaves = range(600, (n) => ({ name: `leaf ${n}` }))
  const middle = { name: 'middle', bare: true, children: leaves }
  const root = await queue.add('node', { name: 'root', children: [middle] })
  await queue.advance('1s')
  await root.cancel()
  await queue.runUntilFinished()
  expect([new Set(undone).size, undone.length, undone.at(-1)]).toEqual([601, 601, 'root'])
})

test('a child that fails is undone before the parent that it fails', async () => {
  const { queue, undone } = tree()
  const children = [{ name: 'child', fails: true, slowUndo: true }]
  await queue.add('node', { name: 'parent', children })
  await queue.runUntilFinished()
  expect(undone).toEqual(['child', 'parent'])
})

test.each([
  ['completed', true, ['booked']],
  ['did not complete', false, []],
])('the undo of a step.call whose child %s', async (_, hasRun, expected) => {
  const undone = []
  const book = task({ name: 'book', run: () => 'booked' })
  const trip = task({
    name: 'trip',
    run: (_, { step }) => step.call('book', book, undefined, { undo: (it) => undone.push(it) }),
  })
  const queue = queues.create({ tasks: [book, trip] })
  const job = await queue.add(trip)
  await queue.work({ only: [trip] })
  // The parent has yet to hear of it.
  if (hasRun) await queue.work({ only: [book] })
  await job.cancel()
  await queue.runUntilFinished()
  expect([undone, (await job.status()).undo]).toEqual([expected, 'done'])
})
