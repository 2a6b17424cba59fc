// Random programs that use steps as carelessly as async code allows, and how to carry one out.
// A new kind of operation needs a maker in `randomProgram` and an entry in `carryOut`.
import { setTimeout as delay } from 'node:timers/promises'
import { range } from '../../support/tasks.ts'

const NAMES = ['load', 'save']
export const OUTAGE = 'The bank is down.'

/** Whether the step at this place races the outage, which may or may not let it begin or end. */
export const racesOutage = (at: string) => at.includes('~')

/** Whether the step at this place is in the `catch` that passes the outage on. */
export const followsOutage = (at: string) => at.includes('?')

/**
 * With `isNamedApart`, each step has a name of its own, so the job has no cause to fail but an
 * outage. That fails or cancels it in its last round, and is over when the job is tried again.
 */
export function randomProgram({ between }) {
  const pick = (list) => list[between(0, list.length - 1)]
  const hasUndos = between(0, 2) > 0
  const undo = () => (hasUndos ? pick([null, 'works', 'works', 'works', 'retries', 'fails']) : null)
  const run = () => ({
    kind: 'run',
    name: pick(NAMES),
    takes: pick([0, 0, 3, 12]),
    retries: between(0, 5) === 0 ? 1 : 0,
    adds: between(0, 2),
    undo: undo(),
  })
  const pause = () => ({ kind: 'pause', on: pick(['timer', 'timer', 'rows', 'io', 'use']) })
  const simple = [
    ...[run, run, run, pause, pause],
    () => ({ kind: 'sleep', name: 'nap', ms: between(1, 5000) }),
    () => ({ kind: 'call', name: 'child', undo: undo() }),
    () => ({ kind: 'count' }),
  ]
  const ops = (depth, most) => range(between(1, most), () => pick(makers(depth))())
  const makers = (depth) => [
    ...simple,
    ...(depth < 2 ? nested(depth + 1) : []),
    ...(depth === 0 ? nested(1) : []),
  ]
  const nested = (depth) => [
    () => ({
      kind: 'branches',
      join: pick(['all', 'all', 'settled', 'inTurn', 'race', 'race', 'any', 'raceByHand']),
      count: between(2, 3),
      ops: ops(depth, 3),
    }),
    () => ({ kind: 'loop', count: 2, ops: ops(depth, 2) }),
    () => ({
      kind: 'try',
      ops: ops(depth, 2),
      fails: between(0, 1) === 0,
      caught: ops(2, 1),
      last: ops(2, 1),
    }),
    () => ({ kind: 'loose', op: run() }),
  ]
  const outage = () => ({
    kind: 'outage',
    name: pick(NAMES),
    cancels: between(0, 3) === 0,
    ops: ops(2, 2),
    beside: between(0, 1) === 0 ? ops(1, 2) : [],
    caught: between(0, 2) === 0 ? ops(2, 2) : [],
  })
  const body = [...ops(0, 2), nested(1)[0](), ...ops(0, 2)]
  return {
    isNamedApart: between(0, 2) === 0,
    repeats: between(0, 3) === 0 ? 1 : 0,
    ops: between(0, 3) === 0 ? body : body.toSpliced(between(1, body.length), 0, outage()),
  }
}

async function* rows(count) {
  yield* range(count)
}

/** The losers are awaited afterwards, so that what the program gives does not depend on the winner. */
const racing = (race) => async (branches) => {
  await race(branches)
  return Promise.all(branches)
}

const JOINS = {
  race: racing((branches) => Promise.race(branches)),
  any: racing((branches) => Promise.any(branches)),
  raceByHand: racing(
    (branches) =>
      new Promise((resolve, reject) => {
        for (const branch of branches) branch.then(resolve, reject)
      }),
  ),
  all: (branches) => Promise.all(branches),
  settled: async (branches) => (await Promise.allSettled(branches)).map((it) => it.value),
  async inTurn(branches) {
    const values = []
    for (const branch of branches) values.push(await branch)
    return values
  },
}

/**
 * Every step gives its place in the program, so a result that goes astray shows. `world` has
 * `between`, for the lengths of real waits, which differ on every pass; `did(place, id)`, which
 * hears of each step's work; `note(event)`, which hears of the steps that have an undo; the
 * dependency `slow`; the task `child`; the code's `version`; `isDown()`, which is true during the
 * outage; `cancel()`; and `breaksUndos()`, which is true until their letters are replayed.
 */
export async function carryOut(program, ctx, world) {
  const { step, progress, repeat } = ctx
  const round = ctx.args ?? 0
  const nameOf = (op, at) => (program.isNamedApart ? at : op.name)
  const PAUSES = {
    timer: () => delay(world.between(0, 8)),
    rows: () => Array.fromAsync(rows(world.between(0, 40))),
    io: () => crypto.subtle.digest('SHA-256', new Uint8Array(8)),
    use: () => ctx.use(world.slow),
  }
  /** `start` is given the step's options. */
  async function withUndo(op, at, start) {
    if (!op.undo) return start({})
    function undo(result, { id, attempt }) {
      const fails = op.undo === 'fails' ? world.breaksUndos() : op.undo === 'retries' && attempt < 2
      world.note({ type: fails ? 'undo threw' : 'undone', at, id, result })
      if (fails) throw new Error('Not now.')
    }
    world.note({ type: 'called', at })
    const result = await start({ undo })
    world.note({ type: 'answered', at })
    return result
  }
  const work =
    (op, at) =>
    async ({ id, attempt }) => {
      if (op.undo) world.note({ type: 'began', at, id })
      if (op.takes) await delay(op.takes)
      if (attempt <= op.retries) throw new Error('Try again.')
      progress.increment(op.adds)
      world.did(at, id)
      return at
    }
  const KINDS = {
    run: (op, at) => withUndo(op, at, (options) => step.run(nameOf(op, at), work(op, at), options)),
    pause: (op, at) => PAUSES[op.on]().then(() => at),
    sleep: (op, at) => step.sleep(nameOf(op, at), op.ms).then(() => at),
    call: (op, at) =>
      withUndo(op, at, (options) => step.call(nameOf(op, at), world.child, at, options)),
    count: () => progress.increment(),
    loose: (op, at) => void KINDS.run(op.op, `${at}~`).catch(() => {}),
    branches: (op, at) => JOINS[op.join](range(op.count, (n) => inOrder(op.ops, `${at}/${n}`))),
    async loop(op, at) {
      const values = []
      for (const n of range(op.count)) values.push(await inOrder(op.ops, `${at}#${n}`))
      return values
    },
    async outage(op, at) {
      async function meet() {
        if (round < program.repeats || !world.isDown()) return
        if (!op.cancels) throw new Error(OUTAGE)
        await world.cancel()
      }
      async function approach() {
        const values = await inOrder(op.ops, at)
        await step.run(nameOf(op, at), meet, { retry: { attempts: 1 } })
        return values
      }
      try {
        return await Promise.all([approach(), inOrder(op.beside, `${at}~`)])
      } catch (error) {
        await inOrder(op.caught, `${at}?`)
        throw error
      }
    },
    async try(op, at) {
      const values = []
      try {
        values.push(await inOrder(op.ops, at))
        const refuse = () => Promise.reject(new Error(at))
        if (op.fails)
          await step.run(nameOf({ name: 'save' }, at), refuse, { retry: { attempts: 1 } })
      } catch (error) {
        values.push(error.message, await inOrder(op.caught, `${at}!`))
      } finally {
        values.push(await inOrder(op.last, `${at};`))
      }
      return values
    },
  }
  async function inOrder(ops, path) {
    const values = []
    for (const [index, op] of ops.entries())
      values.push(await KINDS[op.kind](op, `${path}.${index}`))
    return values
  }

  // Each deployment removes one step and adds another.
  await step.run(`version ${world.version}`, () => {})
  if (round < program.repeats) {
    await step.run('plan', () => {
      repeat.after('1h')
      repeat.withArgs(round + 1)
    })
  }
  const values = await inOrder(program.ops, `${round}`)
  // What the job returns then comes from steps that are all saved.
  await step.sleep('last', '1m')
  return values
}
