// Plays one scenario from an empty Redis to an empty queue.
import { bundleLua } from '../../scripts/lua/bundle.ts'
import { leakedKeys } from '../support/leaks.ts'
import { ACTIONS } from './actions.ts'
import { LEASE, TASKS } from './catalogue.ts'
import { compareLetters } from './compare.ts'
import { ensure, ensureEqual } from './invariant.ts'
import { isLive } from './model.ts'
import { QUEUE } from './process.ts'
import { World } from './world.ts'

/** Longer than any delay, lease and window together. */
const PATIENCE = 120_000

export const createTally = () => ({
  runs: 0,
  steps: 0,
  checks: 0,
  starts: 0,
  ahead: 0,
  recovered: 0,
  excused: 0,
  suspects: 0,
})

/**
 * Sends commands straight to Redis, which is several times quicker than through the gateway.
 * With `edit`, Redis runs the program with that change in place of the one that was asked for.
 */
export async function connect({ client }, edit = undefined) {
  const sha = edit && (await client.script('LOAD', bundleLua(edit)))
  return ([name, first, ...rest]) =>
    client.call(name, sha && /^eval/i.test(name) ? sha : first, ...rest)
}

async function perform(world, { kind, ...step }) {
  await ACTIONS[kind](world, step)
  await world.check()
}

/** Only ticks start workers from here on, since they alone are promised to. */
async function drain(world) {
  const { model } = world
  const left = () => [...model.jobs.values()].filter((job) => isLive(job) && !job.every)
  world.network.fault = 'none'
  await perform(world, { kind: 'pause', isPaused: false })
  while (model.rules.size > 0) await perform(world, { kind: 'restore', index: 0 })
  for (const { key, task, every } of [...model.jobs.values()]) {
    if (every && !TASKS[task].every) await perform(world, { kind: 'cancel', key })
  }

  let fewest = { count: Infinity, at: model.now }
  while (left().length > 0) {
    if (left().length < fewest.count) fewest = { count: left().length, at: model.now }
    ensure(model.now - fewest.at < PATIENCE, 'everything drains', `${left()[0].key} is stuck`)
    await ACTIONS.tick(world, { concurrency: 50 })
    await finishRuns(world)
    await world.advance(5000)
  }
  await finishRuns(world)
  await compareLetters(model, world.queue)
}

async function finishRuns(world) {
  while (world.awake.some(({ runs }) => runs.size > 0)) {
    await ACTIONS.settle(world, { worker: 0, all: true, ending: 'succeed' })
  }
}

/** A deployment with no tasks ends the schedule that starts by itself. Nothing is cleared. */
async function checkSwept(world, backend) {
  // An occurrence that its worker still held would outlive the schedule, as an unknown task.
  for (const worker of world.workers) worker.isFrozen = true
  await world.advance(LEASE)
  await ACTIONS.tick(world, { concurrency: 1, isRefused: true })
  const { queue } = world.spawn('janitor', { tasks: [] })
  for (let round = 0; round < 3; round++) {
    await queue.clock.jump('15d')
    await queue.dispatch()
  }
  ensureEqual(await leakedKeys(backend, QUEUE), [], 'nothing leaks', 'what is left')
}

export async function play(backend, send, scenario, tally = createTally()) {
  await backend.client.flushall()
  const world = new World(send, scenario, tally)
  try {
    for (const step of scenario.steps) {
      await perform(world, step)
      tally.steps++
    }
    await drain(world)
    await checkSwept(world, backend)
    tally.runs++
  } finally {
    await world.close()
  }
}
