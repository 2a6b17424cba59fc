// Plays one seed: many customers' jobs among random calls, publications, crashes and clock moves.
import { leakedKeys } from '../../support/leaks.ts'
import { STRIDE } from '../crew.ts'
import { ensure, ensureEqual } from '../invariant.ts'
import { QUEUE } from '../process.ts'
import { ACTIONS, purge, replay } from './actions.ts'
import { blocks, THEMES } from './catalogue.ts'
import { checkErased } from './checks.ts'
import { World } from './world.ts'

const MOVES = 80
/** Longer than any job takes once it may run. */
const PATIENCE = 400_000

const USUAL = { add: 14, replace: 2, update: 3, replay: 3, work: 6, crash: 2, tick: 4, advance: 10 }
const WEIGHTS = {
  order: { replay: 5, update: 5 },
  limits: { setLimit: 4, work: 10, publish: 0 },
  messages: { publish: 14, add: 8 },
  tags: { repeat: 6, cancelMany: 4, eraseTag: 2, eraseKey: 2 },
  everything: { publish: 5, cancelMany: 2, setLimit: 2 },
}

/** Edits of the Lua with which a few jobs take many calls, as thousands otherwise do. */
export const SHORT_STRETCHES = [
  {
    file: 'transitions/cancelling',
    from: 'local function most_for(walk, allowance)',
    to: 'local function most_for(walk, allowance) if walk then return 2 end',
  },
  {
    file: 'transitions/publishing',
    from: 'local function most_for(id, allowance)',
    to: 'local function most_for(id, allowance) if id then return 1 end',
  },
]

export const createTally = () => ({
  ...{ runs: 0, turns: 0, paidSteps: 0, backOffs: 0, limitsSet: 0, received: 0, timeouts: 0 },
  ...{ cancelledByTag: 0, erased: 0, uniqueKeys: 0, replaces: 0, updates: 0, replays: 0 },
  ...{ unblocked: 0, crashes: 0, interruptions: 0 },
})

/** Only ticks start workers from here on, since they alone are promised to. */
async function drain(world) {
  const { model } = world
  world.network.fault = 'none'
  let fewest = { count: Infinity }
  do {
    await world.tick()
    await world.advance(2 * STRIDE)
    await world.check()
    for (const job of model.withLetters.filter(blocks))
      if (job.isReplayed || !(await replay(world, job))) await purge(world, job)
    const { live } = model
    if (live.length < fewest.count) fewest = { count: live.length, at: world.now }
    const stuck = live.map(({ id, status }) => `${id} (${status?.state}, ${status?.reason})`)
    ensure(world.now - fewest.at < PATIENCE, 'everything drains', `${stuck} cannot go on`)
    world.isSettled = live.every(({ key, doom }) => !key && doom?.erases)
  } while (model.live.length + world.workers.length > 0)
  await world.check()
  const [left] = model.present.filter(({ doom }) => doom?.erases)
  ensure(!left, 'erased jobs are gone', `${left?.id} is still there`)
}

async function checkSwept(world, backend) {
  for (const { task, user } of world.allowances.own.values())
    await world.app.setLimit(task, user, null)
  for (let round = 0; round < 3; round++) {
    await world.advance(15 * 86_400_000)
    await world.stranger.dispatch()
  }
  ensureEqual(await leakedKeys(backend, QUEUE), [], 'nothing leaks', 'what is left')
}

export const themeOf = (seed) => Object.keys(THEMES)[seed % Object.keys(THEMES).length]

export async function play(backend, send, seed, tally = createTally(), theme = themeOf(seed)) {
  await backend.client.flushall()
  const world = new World(send, seed, tally, THEMES[theme])
  const weights = { ...USUAL, ...WEIGHTS[theme] }
  const mix = Object.keys(ACTIONS).flatMap((kind) => Array(weights[kind] ?? 1).fill(kind))
  const moves = []
  try {
    while (moves.length < MOVES) {
      const kind = world.pick(mix)
      moves.push(kind)
      const done = await ACTIONS[kind](world)
      if (done) moves.push(`${moves.pop()} ${done}`)
      await world.check()
    }
    moves.push('drain')
    await drain(world)
    await checkErased(world, backend)
    await checkSwept(world, backend)
  } catch (error) {
    error.message += `\nSeed ${seed}, after:\n${moves.join('\n')}`
    throw error
  } finally {
    await world.close()
  }
}
