// Plays one seed: jobs with steps among random sends, cancels, replays, crashes and clock moves.
import { createRandom } from '../../chaos/random.ts'
import { leakedKeys } from '../../support/leaks.ts'
import { allKeys } from '../../support/paging.ts'
import { LEASE } from '../catalogue.ts'
import { Crew, STRIDE } from '../crew.ts'
import { ensure, ensureEqual } from '../invariant.ts'
import { QUEUE } from '../process.ts'
import { checkEnding, checkFamilies, checkListening } from './checks.ts'
import { randomProgram, tasksFor } from './programs.ts'
import { Witness } from './witness.ts'

const KEYS = ['a', 'b', 'c']
const MOVES = 70
/** Several times what the longest program takes. */
const PATIENCE = 3_600_000

export const createTally = () => ({
  ...{ stepRuns: 0, completed: 0, received: 0, timeouts: 0, duplicates: 0, batches: 0 },
  ...{ crashes: 0, freezes: 0, treesCancelled: 0, childrenCancelled: 0, replaces: 0, replays: 0 },
})

class World extends Crew {
  live = []
  /** By key, the top jobs whose end has not been seen. */
  open = new Map()

  constructor(send, seed, tally) {
    super(send, createRandom(seed), tally)
    this.witness = new Witness(tally)
    this.queue = this.spawnClient().queue
    this.observer = this.spawnClient({ send })
  }

  optionsOf(process) {
    return { tasks: tasksFor(this.witness, () => !process().isCutOff), middleware: [] }
  }

  async check() {
    const { witness, open } = this
    const { queue } = this.observer
    const states = ['scheduled', 'queued', 'running']
    const listed = await Promise.all(states.map((state) => allKeys(queue, { state })))
    const keys = new Set([...listed.flat(), ...open.keys()])
    const jobs = await Promise.all([...keys].map((key) => queue.get(key)))
    for (const [invariant, detail] of witness.broken) ensure(false, invariant, detail)
    this.live = jobs.filter(({ state }) => states.includes(state))
    checkFamilies(this.live)
    for (const job of jobs) {
      const root = open.get(job.key)
      // The job that a replacement waits for is still the one on show.
      if (root?.id !== job.args.root || !root) continue
      for (const { name, state } of job.steps)
        if (state === 'completed') witness.listed(root.id, job.key, name)
      checkListening(root, job, this.now)
      if (states.includes(job.state)) continue
      checkEnding(root, job, this.tally)
      open.delete(job.key)
    }
  }

  /** From now on that top job may fail, or report a child as rejected. */
  disturb(id) {
    if (id !== undefined) this.witness.roots[id].isDisturbed = true
  }

  async submit(method, key) {
    const program = randomProgram(this.random)
    const root = { id: this.witness.roots.length, program, restarts: 0, sent: [] }
    this.witness.roots.push(root)
    const { outcome } = await this.queue[method](
      'flow',
      { root: root.id, program, path: 'top' },
      { key },
    )
    if (outcome !== 'duplicate') this.open.set(key, root)
    if (outcome === 'replaced') this.tally.replaces++
  }
}

const ACTIONS = {
  add: (world, key) => world.submit('add', key),
  replace: (world, key) => world.submit('replace', key),

  async send(world, key) {
    const root = world.open.get(key)
    const again = world.random.between(0, 3) === 0 && root?.sent.findLast(({ id }) => id)
    const note = world.next()
    const id = again ? again.id : world.pick([undefined, `id-${note}`])
    const outcome = await world.queue.send(key, 'note', note, { id })
    if (root?.isCancelled) return
    const expected = root ? (again ? 'duplicate' : 'sent') : 'no-job'
    ensureEqual(outcome, expected, 'each message once', `the answer to a send to ${key}`)
    if (outcome === 'sent') root.sent.push({ note, id, at: world.now })
    if (outcome === 'duplicate') world.tally.duplicates++
  },

  async cancel(world, anyKey) {
    const key = world.live.find(({ args }) => KEYS.includes(args.parent))?.args.parent ?? anyKey
    if (!(await world.queue.cancel(key))) return
    world.open.get(key).isCancelled = true
    if (world.live.some(({ args }) => args.parent === key)) world.tally.treesCancelled++
  },

  async cancelChild(world) {
    const child = world.pick(world.live.filter(({ args }) => args.parent))
    if (!child || !(await world.queue.cancel(child.key))) return
    world.disturb(child.args.root)
    world.tally.childrenCancelled++
  },

  async replay(world) {
    const { letters } = await world.queue.deadLetters.list({ limit: 1000 })
    const letter = letters.findLast(({ key }) => KEYS.includes(key) && !world.open.has(key))
    if (!letter) return
    const fresh = world.random.between(0, 2) === 0
    const [{ outcome }] = await world.queue.deadLetters.replay([letter.id], { fresh })
    ensureEqual(outcome, 'added', 'right ending', `the replay of ${letter.key}`)
    const root = Object.assign(world.witness.roots[letter.args.root], { isMended: true })
    if (fresh) Object.assign(root, { restarts: root.restarts + 1, sent: [] })
    world.open.set(letter.key, root)
    world.tally.replays++
  },

  /** One that is short of time or subrequests makes its jobs yield. */
  work: (world) =>
    world.launch({
      concurrency: world.pick([1, 3, 20]),
      ...world.pick([{}, {}, { budget: '18s' }, { subrequests: 14 }]),
    }),
  crash: (world) => world.launch({ concurrency: 5 }, world.random.between(1, 5)),

  async freeze(world) {
    await ACTIONS.work(world)
    await world.check()
    const worker = world.pick(world.workers.filter(({ isTick }) => !isTick))
    if (!worker) return
    worker.thawsAt = world.now + LEASE * 1.5
    // Their timeouts pass meanwhile, which may cost them their attempts.
    for (const { args, worker: id } of world.live)
      if (id?.startsWith(worker.name)) world.disturb(args.root)
    world.tally.freezes++
  },

  tick: (world) => world.tick(),
  advance: (world) => world.advance(world.pick([1, 1000, 4000, 4000, 11_000, 20_000, LEASE])),

  network(world) {
    world.network.fault = world.pick(['none', 'none', 'twice', 'lost reply'])
  },
}

const WEIGHTS = {
  cancelChild: 2,
  add: 3,
  send: 6,
  replay: 3,
  work: 5,
  crash: 2,
  tick: 3,
  advance: 8,
  network: 2,
}
const MIX = Object.keys(ACTIONS).flatMap((kind) => Array(WEIGHTS[kind] ?? 1).fill(kind))

/** Only ticks start workers from here on, since they alone are promised to. */
async function drain(world) {
  world.network.fault = 'none'
  const deadline = world.now + PATIENCE
  do {
    ensure(world.now < deadline, 'everything drains', `${world.live[0]?.key} is stuck`)
    await ACTIONS.tick(world)
    await world.advance(3 * STRIDE)
    await world.check()
    await ACTIONS.replay(world)
  } while (world.live.length + world.open.size + world.workers.length > 0)
  for (const origin of world.witness.roots.flatMap(({ asides = [] }) => asides))
    ensure(world.witness.hasAdded(origin), 'added once', `${origin} added nothing`)
}

export async function play(backend, send, seed, tally = createTally()) {
  await backend.client.flushall()
  const world = new World(send, seed, tally)
  const moves = []
  try {
    for (const key of KEYS) await ACTIONS.add(world, key)
    while (moves.length < MOVES) {
      const [kind, key] = [world.pick(MIX), world.pick(KEYS)]
      moves.push(`${kind} ${key}`)
      await ACTIONS[kind](world, key)
      await world.check()
    }
    await drain(world)
    for (let round = 0; round < 3; round++) {
      await world.advance(15 * 86_400_000)
      await ACTIONS.tick(world)
    }
    ensureEqual(await leakedKeys(backend, QUEUE), [], 'nothing leaks', 'what is left')
  } catch (error) {
    error.message += `\nSeed ${seed}, after: ${moves.join(', ')}`
    throw error
  } finally {
    await world.close()
  }
}
