// Runs a program straight through in memory, and on a queue that interrupts it.
import { setTimeout as delay } from 'node:timers/promises'
import { dependency, task } from '../../../src/index.ts'
import { createRandom } from '../../chaos/random.ts'
import { finish, range, wire } from '../../support/tasks.ts'
import { carryOut, followsOutage, OUTAGE, racesOutage } from './programs.ts'

const slow = dependency(() => delay(3))

/**
 * What a job does from its start, until it completes or starts afresh. `ids` has each place whose
 * work was done, with the ids that it was done under.
 */
function createLife() {
  const [ids, events] = [new Map(), []]
  return {
    ids,
    events,
    did: (at, id) => ids.set(at, new Set(ids.get(at)).add(id)),
    note: (event) => events.push(event),
  }
}

/** Under how many ids each place's work was done. */
function workOf({ ids }, isWanted) {
  const places = [...ids].filter(([at]) => isWanted(at))
  return Object.fromEntries(places.map(([at, ids]) => [at, ids.size]))
}

/** A job that starts afresh does its last round again, and no earlier one. */
function outcomeOf(program, lives, results, progress) {
  const isLast = (at) => at.startsWith(`${program.repeats}.`)
  const work = {
    ...workOf(lives[0], (at) => !isLast(at)),
    ...workOf(lives.at(-1), (at) => isLast(at) && !followsOutage(at)),
  }
  const undos = lives.flatMap(({ events }) => events).filter(({ type }) => type === 'undone')
  const undone = undos.filter(({ at }) => !racesOutage(at)).map(({ at, result }) => [at, result])
  return { results, work, progress, undone: Object.fromEntries(undone) }
}

/** One round, with steps that are plain calls. Gives no `values` if the outage ended it. */
async function roundInMemory(program, round, world) {
  const [running, undos] = [[], []]
  const cancelled = Promise.withResolvers()
  let progress = 0
  async function attempts(fn, most = 3) {
    for (let attempt = 1; ; attempt++) {
      try {
        return await fn({ id: 'once', attempt })
      } catch (error) {
        if (attempt === most) throw error
      }
    }
  }
  const step = {
    run(_, fn, { retry, undo } = {}) {
      const result = attempts(fn, retry?.attempts)
      running.push(Promise.race([result, cancelled.promise]).catch(() => {}))
      if (undo) undos.push(async (context) => undo(await result, context))
      return result
    },
    sleep: async () => {},
    call: (name, _, at, options) => step.run(name, () => world.did(at, 'once') && at, options),
  }
  const increment = (amount = 1) => {
    progress += amount
  }
  const ctx = {
    args: round,
    step,
    progress: { increment },
    repeat: { after() {}, withArgs() {} },
    use: async () => {},
  }
  function cancel() {
    cancelled.resolve()
    return new Promise(() => {})
  }
  const carried = carryOut(program, ctx, { ...world, cancel }).catch((error) => {
    if (error.message !== OUTAGE) throw error
  })
  const values = await Promise.race([carried, cancelled.promise])
  await Promise.all(running)
  if (!values) for (const undo of undos.toReversed()) await attempts(undo)
  return { values, progress }
}

/** What the program does with none of Tickwork. After an outage, the round is simply run again. */
export async function inMemory(program, seed) {
  const { between } = createRandom(seed)
  const [lives, results] = [[createLife()], []]
  const play = (round, isDown) =>
    roundInMemory(program, round, {
      ...lives.at(-1),
      between,
      version: 0,
      isDown: () => isDown,
      breaksUndos: () => false,
    })
  let last
  for (const round of range(program.repeats + 1)) {
    last = await play(round, true)
    if (!last.values) {
      lives.push(createLife())
      last = await play(round, false)
    }
    results.push(last.values)
  }
  return outcomeOf(program, lives, results, last.progress)
}

/** Each runs the queue's one job to its end. `deploy(options)` gives the next version of the code. */
export const INTERRUPTIONS = {
  'no interruption': ({ queue }) => queue.runUntilFinished(),
  'a yield after every step': ({ queue }) => queue.deploy({ replaySteps: true }).runUntilFinished(),
  async 'a crash after every save, and new code'({ queue, backend, deploy, isOver }) {
    // A worker dies at its second request, and lives longer for as long as that saves nothing.
    for (let requests = 2; !(await isOver()); requests++) {
      const line = wire(backend)
      line.left = requests
      const before = (await queue.get('job')).steps
      let isDone = false
      const working = deploy({ redis: line.redis })
        .work()
        .catch(() => {})
        .finally(() => {
          isDone = true
        })
      // The program's waits are real, and the clock must not time them out.
      while (!isDone && line.left >= 0) await delay(2)
      await queue.clock.jump('31s')
      await finish(queue, working)
      await queue.clock.jump('5m')
      if (JSON.stringify((await queue.get('job')).steps) !== JSON.stringify(before)) requests = 1
    }
  },
}

/**
 * After an outage it does as an operator would: replays the letters of the undos that failed, and
 * then the job's own, or adds a cancelled job again. `error` is any that the program did not ask for.
 */
export async function onQueue(queues, program, seed, interrupt) {
  const [lives, results] = [[createLife()], []]
  let [isDown, breaksUndos] = [true, true]
  // An undo pass stops at a step that is new, so the code stays as it is from the outage on.
  let versionAtOutage
  const child = task({
    name: 'child',
    redeliveries: 1000,
    run: (at, { key }) => lives.at(-1).did(at, key) && at,
  })
  const { between } = createRandom(seed)
  const worldAt = (version) => ({
    ...lives.at(-1),
    between,
    slow,
    child,
    version,
    isDown() {
      if (isDown) versionAtOutage = version
      return isDown
    },
    cancel: () => queue.cancel('job').then(() => {}),
    breaksUndos: () => breaksUndos,
  })
  const tasksAt = (version) => [
    child,
    task({
      name: 'program',
      redeliveries: 1000,
      async run(round, ctx) {
        results[round] = await carryOut(program, ctx, worldAt(versionAtOutage ?? version))
      },
    }),
  ]
  const queue = queues.create({ tasks: tasksAt(0), retention: '7d' })
  let deployments = 0
  const deploy = (options) => queue.deploy({ ...options, tasks: tasksAt(++deployments >> 2) })
  const letters = async () => (await queue.deadLetters.list()).letters
  const hasEnded = ({ state, undo }) =>
    ['completed', 'failed', 'cancelled'].includes(state) && undo !== 'pending'
  async function runUntil(isReached) {
    const isOver = async () => isReached(await queue.get('job'))
    await interrupt({ queue, backend: queues.backend, deploy, isOver })
  }
  async function replay(chosen) {
    for (const { id } of chosen) {
      const [{ outcome }] = await queue.deadLetters.replay(id)
      if (outcome !== 'added') throw new Error(`The replay of a letter gave '${outcome}'.`)
    }
  }
  async function recover({ state, undo }) {
    const all = await letters()
    const isMeant = ({ error }) => [OUTAGE, 'Not now.'].some((it) => error.message.endsWith(it))
    if (!all.every(isMeant)) return all.find((letter) => !isMeant(letter)).error
    const { ofUndos = [], own = [] } = Object.groupBy(all, (it) => (it.undo ? 'ofUndos' : 'own'))
    breaksUndos = false
    lives[0].note({ type: 'letters replayed' })
    await replay(ofUndos)
    if (undo === 'failed') await runUntil((job) => job.undo === 'done')
    if (undo || state === 'cancelled') lives.push(createLife())
    isDown = false
    versionAtOutage = undefined
    if (state === 'cancelled') await queue.add('program', program.repeats, { key: 'job' })
    else await replay(own)
    await runUntil(hasEnded)
    return (await letters())[0]?.error
  }

  await queue.add('program', 0, { key: 'job' })
  await runUntil(hasEnded)
  const first = await queue.get('job')
  const error = first.state === 'completed' ? undefined : await recover(first)
  const { progress } = await queue.get('job')
  return { error, lives, outcome: outcomeOf(program, lives, results, progress?.current ?? 0) }
}
