// What each kind of step does to the real queue and to the model.
import { LEASE, TASKS } from './catalogue.ts'
import { compareLetters, describeLetter, readLetters } from './compare.ts'
import { ensure, ensureEqual } from './invariant.ts'
import { QUEUE } from './process.ts'

/** Steps hold plain numbers, so that any sequence is valid and shrinking can drop any step. */
const pick = (items, index) => items[index % items.length]

function taskOf(world, index) {
  if (index === undefined) return undefined
  return pick(
    world.tasks.filter((name) => !TASKS[name].every),
    index,
  )
}

function specOf(world, { task: index, customer, region, every, expiresIn, ...options }) {
  const task = taskOf(world, index)
  // The number tells one submission's arguments from another's.
  const args = { n: ++world.submissions, customer, region }
  const mayRecur = every && !TASKS[task].debounce && !TASKS[task].expiresIn
  return { task, args, ...(mayRecur ? { every } : { expiresIn }), ...options }
}

function ruleOf(world, { task, condition, drop }) {
  return { task: pick(world.tasks, task), ...condition, drop }
}

const handleOf = ({ outcome, key }) => ({ outcome, key })

async function submit(world, step, method) {
  const spec = specOf(world, step)
  const { task, args, ...options } = spec
  const handle = await world.queue[method](task, args, options)
  const expected = world.model.submit(spec, method === 'replace')
  ensureEqual(handleOf(handle), expected, 'outcomes', method)
}

async function submitMany(
  world,
  { count, customers, tasks, priorities, delay, stagger, ...step },
  method,
) {
  const specs = Array.from({ length: count }, (_, n) =>
    specOf(world, {
      task: step.task + (n % tasks),
      // Later batches meet the keys of earlier ones, and single steps those of either.
      key: `k${step.from + n}`,
      customer: n % customers,
      region: n % 2,
      priority: n % priorities,
      delay: delay + stagger * (n % 7),
      expiresIn: step.expiresIn,
    }),
  )
  const handles = await world.queue[method](specs)
  const expected = specs.map((spec) => world.model.submit(spec, method === 'replaceMany'))
  ensureEqual(handles.map(handleOf), expected, 'outcomes', method)
}

/** One of the jobs that were added and not debounced, whatever its state. */
function changeable({ model }, index) {
  const jobs = [...model.jobs.values()].filter((job) => !TASKS[job.task].every && !job.isDebounced)
  return pick(jobs, index)
}

async function restore(world, rule) {
  ensureEqual(await world.queue.restore(rule), world.model.restore(rule), 'outcomes', 'restore')
}

async function openGates(world, worker, runs, ending) {
  for (const run of runs) run.open(ending)
  await world.resume(worker)
}

/** The tick's calls are answered at once and made afterwards, so that processes take turns. */
async function tick(world, { concurrency, isRefused }) {
  const { model } = world
  let calls = 0
  const invoke = async () => {
    calls++
    return { worker: 'later', started: 0, more: false }
  }
  const report = await world.queue.dispatch({ concurrency, invoke })
  ensureEqual(report.errors, [], 'outcomes', "the tick's errors")
  model.tick(world.tasks)
  await world.check()

  for (const { key, worker } of model.runs.values()) {
    ensure(worker.heardAt + LEASE > model.now, 'lapsed jobs return', `a tick left ${key} running`)
  }
  // A replayed job has only its task's expiry, which is looked at when it would start.
  const stale = model.waiting.find((job) => !job.isReplay && model.hasExpired(job))
  ensure(!stale, 'jobs expire', `a tick left ${stale?.key} waiting`)
  for (const { key, state, runAt, reason } of world.seen.jobs) {
    const isLate = state === 'scheduled' && +runAt <= model.now && reason !== 'previous-run'
    ensure(!isLate, 'ready jobs start', `a tick left ${key} scheduled`)
  }
  if (calls === 0 && world.seen.snapshot.workers.length < 8) {
    world.ensureNothingReady('the tick called no worker')
  }
  if (isRefused) return
  for (let call = 0; call < Math.min(calls, 3); call++) await world.launch({ concurrency })
}

export const ACTIONS = {
  add: (world, step) => submit(world, step, 'add'),
  replace: (world, step) => submit(world, step, 'replace'),
  addMany: (world, step) => submitMany(world, step, 'addMany'),
  replaceMany: (world, step) => submitMany(world, step, 'replaceMany'),

  async cancel({ queue, model }, { key }) {
    ensureEqual(await queue.cancel(key), model.cancel(key), 'outcomes', 'cancel')
  },

  async cancelMany({ queue, model }, { from, count }) {
    const keys = Array.from({ length: count }, (_, n) => `k${from + n}`)
    const expected = keys.map((key) => model.cancel(key))
    ensureEqual(await queue.cancelMany(keys), expected, 'outcomes', 'cancelMany')
  },

  async update(world, { index, to, ...changes }) {
    const { key } = changeable(world, index) ?? { key: 'unknown' }
    if (to || (changes.delay ?? changes.priority) === undefined)
      changes.args = { n: ++world.submissions, customer: 0, region: 0, ...to }
    const expected = world.model.update(key, changes)
    ensureEqual(await world.queue.update(key, changes), expected, 'outcomes', 'update')
  },

  async promote(world, { index }) {
    const job = changeable(world, index)
    if (!job) return
    const isPromoted = await world.queue.promote(job.key)
    // A job that is due may or may not have been queued yet.
    const isEither = job.state === 'waiting' && job.runAt <= world.model.now && !job.wasQueued
    const isEarly = job.state === 'waiting' && job.runAt > world.model.now
    if (!isEither) ensureEqual(isPromoted, isEarly, 'outcomes', 'promote')
    if (isPromoted) world.model.update(job.key, { delay: 0 })
  },

  async pause({ queue, model }, { isPaused }) {
    const isChanged = await (isPaused ? queue.pause() : queue.resume())
    ensureEqual(isChanged, model.isPaused !== isPaused, 'outcomes', 'pause')
    model.isPaused = isPaused
  },

  /** What is lost here can be rebuilt from the records, except whose turn it was. */
  async repair({ queue, network, model }, { lost }) {
    const keys = lost ? await network.send(['keys', `{${QUEUE}}:${lost}`]) : []
    if (keys.length > 0) await network.send(['del', ...keys])
    if (keys.some((key) => key.includes(':f:'))) model.forgetTurns()
    ensureEqual((await queue.repair()).uncounted, [], 'outcomes', 'what repair left uncounted')
  },

  /** A key drawn blind is seldom that of a running job. */
  async disturb(world, { run, by, job }) {
    const { key } = pick([...world.model.runs.values()], run) ?? {}
    if (key && !(by === 'replace' && TASKS[key])) await ACTIONS[by](world, { ...job, key })
  },

  /** Sets a recurring job again, as at start-up. */
  async setAgain(world, { index, job }) {
    const recurring = [...world.model.jobs.values()].filter((it) => it.every && !TASKS[it.key])
    const { key, task, every, delay } = pick(recurring, index) ?? {}
    const same = { key, every, delay, task: world.tasks.indexOf(task) }
    if (key) await submit(world, { ...job, ...same }, 'replace')
  },

  async clear(world, step) {
    const task = taskOf(world, step.task)
    ensureEqual(await world.queue.clear({ task }), world.model.clear(task), 'outcomes', 'clear')
  },

  async strike(world, step) {
    const { model } = world
    const rule = ruleOf(world, step)
    const queued = model.waiting.filter((job) => job.wasQueued)
    ensureEqual(await world.queue.strike(rule), model.strike(rule), 'outcomes', 'strike')
    await world.check()
    const missed = queued.find(
      (job) => job.state === 'waiting' && job.wasQueued && model.rulesFor(job).includes(rule),
    )
    ensure(!missed, 'strikes hold', `${missed?.key} is neither held nor dropped`)
  },

  async restore(world, { index, rule }) {
    await restore(world, pick([...world.model.rules.values()], index) ?? ruleOf(world, rule))
  },

  async replay({ queue, model, observer }, { index, count }) {
    await compareLetters(model, observer.queue)
    const letters = await readLetters(observer.queue)
    const chosen = letters.slice(index % letters.length).slice(0, count)
    const replays = await queue.deadLetters.replay(chosen.map(({ id }) => id))
    ensureEqual(replays.length, chosen.length, 'outcomes', 'the number of replays')
    for (const [n, { key, outcome }] of replays.entries()) {
      const letter = model.letters.find((it) => describeLetter(it) === describeLetter(chosen[n]))
      ensureEqual(outcome, model.replay(letter, key), 'outcomes', `the replay of ${key}`)
    }
  },

  claim(world, { concurrency, only, diesAfter }) {
    const tasks = only === undefined ? undefined : [pick(world.tasks, only)]
    return world.launch({ concurrency, only: tasks }, diesAfter)
  },

  /** Claims twice, a millisecond short of a window apart, which chance alone seldom does. */
  async probe(world, { window }) {
    await world.launch({ concurrency: 50 })
    await world.advance(window - 1)
    await world.launch({ concurrency: 50 })
  },

  /** A worker claims ahead only from a deep backlog, and once it has timed a quick run. */
  async rush(world, { concurrency, dies, ...step }) {
    const batch = { from: 0, count: 125, tasks: 1, priorities: 1, delay: 0, stagger: 0 }
    await submitMany(world, { ...batch, ...step }, 'addMany')
    await world.check()
    const worker = await world.launch({ concurrency })
    await openGates(world, worker, [...worker.runs].slice(0, 1), 'succeed')
    if (dies) Object.assign(worker, { isFrozen: true, wasFrozen: true })
  },

  /** Loses the same jobs several times in a row, which takes them through each stage of recovery. */
  async relapse(world, { concurrency, times }) {
    for (let n = 0; n < times; n++) {
      Object.assign(await world.launch({ concurrency }), { isFrozen: true, wasFrozen: true })
      await world.advance(LEASE)
    }
    await world.launch({ concurrency })
  },

  async settle(world, step) {
    const busy = world.awake.filter(({ runs }) => runs.size > 0)
    const worker = pick(busy, step.worker)
    if (!worker) return
    const runs = [...worker.runs]
    await openGates(world, worker, step.all ? runs : [pick(runs, step.run)], step.ending)
  },

  /** It lasts for good, unless a later step revives the worker. */
  crash(world, { worker, how }) {
    const flags = {
      'cut off': { isCutOff: true, wasCutOff: true },
      freeze: { isFrozen: true, wasFrozen: true },
    }
    Object.assign(pick(world.awake, worker) ?? {}, flags[how])
  },

  async revive(world, step) {
    const down = world.workers.filter(({ isCutOff, isFrozen }) => isCutOff || isFrozen)
    const worker = pick(down, step.worker)
    if (worker) await world.resume(Object.assign(worker, { isCutOff: false, isFrozen: false }))
  },

  /** A whole outage in one step, since separate steps seldom line up into one. */
  async outage(world, { worker: index, ending, cutFor, frozenFor, isNoticed }) {
    const worker = pick(world.awake, index)
    if (!worker) return
    Object.assign(worker, { isCutOff: true, wasCutOff: true })
    if (ending) await openGates(world, worker, [...worker.runs].slice(0, 2), ending)
    await world.advance(cutFor)
    Object.assign(worker, { isFrozen: true, wasFrozen: true })
    await world.advance(frozenFor)
    if (isNoticed) await tick(world, { concurrency: 5 })
    Object.assign(worker, { isCutOff: false, isFrozen: false })
    if (world.workers.includes(worker)) await world.resume(worker)
  },

  tick,
  advance: (world, { by }) => world.advance(by),

  network(world, { fault }) {
    world.network.fault = fault
  },
}
