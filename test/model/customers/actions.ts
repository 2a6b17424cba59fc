// What may happen next. Each action asks something of the queue, checks the answer and tells the model.
import { LEASE } from '../catalogue.ts'
import { ensure, ensureEqual } from '../invariant.ts'
import { blocks, bucketOf, MESSAGES, TASKS, USERS } from './catalogue.ts'
import { isLive, tagsOf } from './model.ts'
import { randomPlan, secretOf } from './plans.ts'

const KEYS = ['a', 'b', 'c']
/** Most jobs are the first user's, so that lines and windows fill. */
const anyUser = ({ pick }) => pick([USERS[0], USERS[0], ...USERS])

function randomArgs(world, task) {
  const id = world.next()
  // A long one is stored under a key of its own.
  const secret = secretOf(id).padEnd(world.pick([0, 0, 600]))
  return { id, user: anyUser(world), secret, ...randomPlan(world, task) }
}

/** The answers that an add under the key of `holder` may get. */
function outcomesFor(holder, now, canScreen) {
  if (!holder) return ['added']
  // Only its screening can show that it has been cancelled, or erased.
  if (holder.doom && holder.mayLackTags && !canScreen) return ['added', 'duplicate']
  if (isLive(holder) || holder.doom?.erases) return [holder.doom ? 'added' : 'duplicate']
  const [from, to] = (holder.state === 'completed' && holder.uniqueUntil) || [0, 0]
  return now < from ? ['duplicate'] : now < to ? ['added', 'duplicate'] : ['added']
}

/** The earliest and the latest time until which the job keeps its key. */
function uniqueUntil({ now }, task, { uniqueFor, delay = 0 }, lacksTask) {
  const span = uniqueFor ?? TASKS[task].uniqueFor
  // A job that is screened later counts from when it fell due, at the latest.
  return span && [now + span, now + span + (lacksTask && !uniqueFor ? delay : 0)]
}

async function submit(world, method, key) {
  const { model, pick, now, tally } = world
  const [task, queue] = [pick(world.tasks), world.anyQueue()]
  const [args, lacksTask] = [randomArgs(world, task), queue === world.stranger]
  const options = {
    key: key ?? (TASKS[task].uniqueFor || args.id % 4 === 0 ? pick(KEYS) : `k${args.id}`),
    delay: pick([undefined, undefined, undefined, 1000, 5000]),
    priority: pick([0, 0, -1, 5]),
    tags: pick([undefined, ['red'], ['red', 'blue']]),
    uniqueFor: pick([undefined, undefined, undefined, 15_000]),
  }
  const holder = model.holderOf(options.key)
  const { outcome } = await queue[method](task, args, options)
  const ifReplacing = [holder && isLive(holder) ? 'replaced' : 'added']
  const expected = method === 'add' ? outcomesFor(holder, now, !lacksTask) : ifReplacing
  const detail = `the ${method} of ${options.key} over ${holder?.id} was '${outcome}'`
  ensure(expected.includes(outcome) || (method !== 'add' && holder?.doom), 'keys', detail)
  if (outcome === 'duplicate') return void (isLive(holder) || tally.uniqueKeys++)
  if (outcome === 'replaced') tally.replaces++
  model.add({
    ...{ task, args, key: options.key, labels: options.tags ?? [], mayLackTags: lacksTask },
    dueAt: now + (options.delay ?? 0),
    uniqueUntil: uniqueUntil(world, task, options, lacksTask),
  })
  return `${task} ${args.id} ${JSON.stringify(options)}${lacksTask ? ' lacking it' : ''}`
}

const withTag = ({ model }, tag) => model.present.filter((job) => tagsOf(job).includes(tag))

/** Whether a count of the jobs with a tag can be foretold. */
const isCountable = ({ model, isSettled }, jobs) =>
  isSettled &&
  !model.live.some(({ doom, key }) => doom || !key) &&
  !jobs.some((it) => it.mayLackTags)

const waitingJob = ({ model, pick }) =>
  pick(model.live.filter((job) => job.args.secret && !job.isStarted))

async function changeArgs(world, job) {
  const queue = world.anyQueue()
  // Its steps have used its user, one that goes first would do so in any line, and its tag may be doomed.
  const keepsUser = job.args.steps.length > 0 || job.isReplayed || job.hasMoved || job.doom
  const args = { ...job.args, user: keepsUser ? job.user : anyUser(world) }
  if (!(await queue.update(job.key, { args }))) return undefined
  if (args.user !== job.user) {
    const place = [+job.status.runAt, job.place[1]]
    Object.assign(job, { user: args.user, place, hasBegun: false, hasMoved: true })
  }
  // Its task's `uniqueFor` is not applied to a job that changed before it was screened.
  if (job.mayLackTags && job.uniqueUntil) job.uniqueUntil[0] = 0
  Object.assign(job, { args, mayLackTags: queue === world.stranger })
  return `${job.id} to ${args.user}${job.mayLackTags ? ' lacking it' : ''}`
}

async function changeTime(world, job) {
  const delay = world.pick([0, 2000, 9000])
  if (delay === 0 && job.status.runAt <= world.now) return undefined
  const queue = world.anyQueue()
  if (!(await (delay ? queue.update(job.key, { delay }) : queue.promote(job.key)))) return undefined
  if (job.place[0] !== -Infinity) job.place = [world.now + delay, job.place[1]]
  if (job.mayLackTags && job.uniqueUntil) job.uniqueUntil = [0, Infinity]
  return `${job.id} by ${delay}`
}

async function changePriority(world, job) {
  await world.anyQueue().update(job.key, { priority: world.pick([-9, 9]) })
  return `the priority of ${job.id}`
}

export async function replay(world, job) {
  const { model, now } = world
  const fresh = world.pick([false, false, true])
  const expected = outcomesFor(model.holderOf(job.key), now)
  const [{ outcome }] = await world.anyQueue().deadLetters.replay([job.letter.id], { fresh })
  ensure(expected.includes(outcome), 'keys', `the replay of ${job.id} was '${outcome}'`)
  if (outcome !== 'added') return undefined
  model.replay(job, blocks(job) ? -Infinity : now)
  if (fresh) job.received = undefined
  world.tally[blocks(job) ? 'unblocked' : 'replays']++
  return `${job.id}${fresh ? ' afresh' : ''}`
}

export async function purge(world, job) {
  const count = await world.anyQueue().deadLetters.purge([job.letter.id])
  ensureEqual(count, 1, 'dead letters', `the count of the purge of ${job.id}`)
  job.letter = undefined
  return job.id
}

function withLetter(action) {
  return (world) => {
    const job = world.pick(world.model.withLetters)
    return job && action(world, job)
  }
}

/** Each may return what it did, for the story of a failure. */
export const ACTIONS = {
  add: (world) => submit(world, 'add'),
  replace: (world) => submit(world, 'replace', waitingJob(world)?.key ?? KEYS[0]),
  repeat(world) {
    const ended = world.model.present.filter((job) => job.uniqueUntil && !isLive(job))
    return submit(world, 'add', world.pick(ended)?.key)
  },
  replay: withLetter(replay),
  purge: withLetter(purge),

  async update(world) {
    const job = waitingJob(world)
    const change = world.pick([changeArgs, changeArgs, changeTime, changePriority])
    const done = job && (await change(world, job))
    if (done) world.tally.updates++
    return done
  },

  async cancel(world) {
    const job = waitingJob(world)
    if (job && (await world.anyQueue().cancel(job.key))) world.model.doom(job)
    return job?.id
  },

  async cancelMany(world) {
    const tag = world.anyTag()
    const jobs = withTag(world, tag).filter(isLive)
    const call = (queue) => queue.cancelMany({ tag })
    const isExact = isCountable(world, jobs)
    const count = await world.pick([
      () => call(world.anyQueue()),
      () => world.interrupt('cancel_tagged', call),
    ])()
    if (isExact && count !== undefined)
      ensureEqual(count, jobs.length, 'counts', `what cancelling ${tag} returns`)
    for (const job of jobs) world.model.doom(job)
    world.tally.cancelledByTag += jobs.length
    // A worker that comes at once gets there before the rest of the walk.
    if (count === undefined && world.pick([true, false])) await ACTIONS.work(world)
    return `${tag} (${count ?? 'interrupted'})`
  },

  async eraseTag(world) {
    const { model } = world
    const tag = world.anyTag()
    const jobs = withTag(world, tag)
    const lettered = model.withLetters.filter((job) => tagsOf(job).includes(tag))
    const report = await world.anyQueue().erase({ tag })
    const expected = { jobs: jobs.length, deadLetters: lettered.length, undos: 0 }
    if (isCountable(world, jobs)) ensureEqual(report, expected, 'counts', `the erasure of ${tag}`)
    for (const job of [...jobs, ...lettered]) model.doom(job, true)
    for (const job of lettered) job.letter = undefined
    world.tally.erased += jobs.length
    return tag
  },

  async eraseKey(world) {
    const { model } = world
    const job = world.pick(model.present.filter(({ key, task }) => key && task !== 'errand'))
    if (!job) return undefined
    await world.anyQueue().erase(job.key)
    for (const it of [job, ...model.withLetters.filter(({ key }) => key === job.key)]) {
      model.doom(it, true)
      Object.assign(it, { letter: undefined, mayLackTags: false })
    }
    // Some are the children of earlier jobs with that key, which stay.
    for (const it of model.present) if (it.status?.parent === job.key) it.mayBeErased = true
    return job.id
  },

  async publish(world) {
    const { model, pick } = world
    const name = pick(['joined', 'joined', 'paid', 'paid', 'paid', 'left'])
    const data = randomArgs(world, 'drip')
    const again = pick([true, false, false, false, false]) && pick(model.publications)
    if (again) {
      const outcome = await world
        .anyQueue()
        .publish(MESSAGES[again.name], data, { id: `${again.id}` })
      return ensureEqual(outcome, 'duplicate', 'each publication once', `a repeat of ${again.id}`)
    }
    const call = (queue) => queue.publish(MESSAGES[name], data, { id: `${data.id}` })
    if (pick([true, false, false])) {
      await world.interrupt('publish', call)
      world.isWaking = true
    } else {
      ensureEqual(await call(world.anyQueue()), 'published', 'each publication once', name)
    }
    model.publish(name, data, world.now)
    return `${name} ${data.id} for ${data.user}`
  },

  async setLimit(world) {
    const { allowances, pick } = world
    const [task, user] = [pick(['ask', 'ask', 'debit']), anyUser(world)]
    const kind = TASKS[task].concurrency ? pick(['rateLimit', 'concurrency']) : 'rateLimit'
    const max = pick(kind === 'rateLimit' ? [5, 6, 20, null] : [1, 1, 3, null])
    await world.app.setLimit(task, user, { [kind]: max })
    const bucket = bucketOf({ task, user })
    allowances.own.set(bucket, { ...allowances.own.get(bucket), task, user, [kind]: max })
    const own = [...allowances.own.values()].flatMap((it) => [it.concurrency, it.rateLimit])
    const listed = (await world.observer.limits()).limits.map((it) => it.max)
    ensureEqual(listed.sort(), own.filter(Boolean).sort(), 'listings', 'the list of limits')
    world.tally.limitsSet++
    return `${bucket} ${kind} ${max}`
  },

  /** One that is short of time or subrequests makes its jobs yield. */
  work: (world) =>
    world.launch({
      concurrency: world.pick([1, 3, 20, 20]),
      ...world.pick([{}, {}, { budget: '20s' }, { subrequests: 14 }]),
    }),
  crash: (world) => world.launch({ concurrency: 5 }, world.random.between(1, 5)),
  tick: (world) => world.tick(),

  async advance(world) {
    const duration = world.pick([1, 1000, 2000, 4000, 4000, 7000, 10_000, LEASE])
    await world.advance(duration)
    return `${duration}`
  },

  network(world) {
    world.network.fault = world.pick(['none', 'none', 'twice', 'lost reply'])
    return world.network.fault
  },
}
