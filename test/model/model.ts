// What a queue should hold, worked out from the documented rules with none of the product's code.
//
// It does not choose which job starts. It is told, and throws if that start was not allowed.
import { DEFERRAL, MAX_HELD_FOR, START, TASKS } from './catalogue.ts'
import { ensure, ensureEqual } from './invariant.ts'
import { Limits } from './limits.ts'

const COMPARE = {
  '==': (value, wanted) => value === wanted,
  '!=': (value, wanted) => value !== wanted,
  '<': (value, wanted) => value < wanted,
  between: (value, [low, high]) => value >= low && value <= high,
}

function matches({ task, arg, op, value }, job) {
  if (task && task !== job.task) return false
  return !arg || (job.args?.[arg] !== undefined && COMPARE[op](job.args[arg], value))
}

const identityOf = ({ task, arg, op, value }) => JSON.stringify([task, arg, op, value])

export const hasNoRedelivery = (job) => TASKS[job.task].redeliveries === 0

export const isLastDelivery = (job) =>
  job.crashes > 0 && job.crashes >= TASKS[job.task].redeliveries

/** One loss is taken for chance, unless it leaves the job only its last delivery. */
export const isSuspect = (job) => job.crashes > 1 || isLastDelivery(job)

/** A job that waits in a worker must hold no limit, and must not be what kills its workers. */
function mayWait(job) {
  const { concurrency, rateLimit, cooldown, expiresIn } = TASKS[job.task]
  return !(concurrency || rateLimit || cooldown || expiresIn || hasNoRedelivery(job) || job.wasLost)
}

const lineOf = (job) => `${job.task} ${job.args?.customer} ${job.args?.region} ${isSuspect(job)}`

const precedes = (a, b) =>
  (b.priority - a.priority || a.runAt - b.runAt || a.occurrence - b.occurrence) < 0

/** `state` is 'waiting' for both scheduled and queued, since promotion may lag behind the clock. */
export const isLive = (job) => job?.state === 'waiting' || job?.state === 'running'

export class Model {
  now = START
  jobs = new Map()
  /** By key. A run outlasts its job when that is replaced or cancelled. */
  runs = new Map()
  letters = []
  rules = new Map()
  limits = new Limits()
  isPaused = false
  starts = 0
  /** For each task and customer, the number of its latest start. */
  #turns = new Map()
  #bursts = new Map()
  #resumeAt = new Map()
  #occurrences = 0

  constructor(retention) {
    this.retention = retention
  }

  get waiting() {
    return [...this.jobs.values()].filter((job) => job.state === 'waiting')
  }

  rulesFor(job) {
    return [...this.rules.values()].filter((rule) => matches(rule, job))
  }

  dropReasons(job) {
    const isStruck = this.rulesFor(job).some((rule) => rule.drop)
    const reasons = [...(isStruck ? ['strike'] : []), ...this.limits.dropReasons(job, this.now)]
    return [...(this.hasExpired(job) ? ['expired'] : []), ...(job.runAt <= this.now ? reasons : [])]
  }

  hasExpired(job) {
    const { expiresIn = TASKS[job.task].expiresIn ?? Infinity, dueAt = job.runAt } = job
    const isFirst = job.attempt === 1 && !job.wasLost && !this.runs.has(job.key)
    return isFirst && dueAt + expiresIn <= this.now
  }

  /** Whether a worker that has room must start the job, or drop it. */
  isReady(job) {
    const isFree = !this.isPaused && !this.runs.has(job.key) && this.rulesFor(job).length === 0
    return isFree && job.runAt <= this.now && !this.limits.blocker(job, this.now)
  }

  /** Enters a job that no debounce, strike or cooldown has a say in. */
  create({ key, task, args, priority = 0, every, delay, expiresIn }, runAt = this.now) {
    this.#disown(key)
    const job = {
      key,
      task,
      args,
      priority,
      every,
      delay,
      expiresIn,
      runAt,
      slot: runAt,
      reason: null,
    }
    this.jobs.set(key, job)
    return this.#open(job)
  }

  /** Returns the outcome, and the key that the handle leads to. */
  submit(spec, replace = false) {
    const { key } = spec
    const due = this.now + (spec.delay ?? 0)
    const isStruck = this.rulesFor(spec).some((rule) => rule.drop)
    const debounce = replace || isStruck ? undefined : TASKS[spec.task].debounce
    const burst = debounce && `${spec.task} ${spec.args[debounce.by]}`
    const joined = burst && this.#join(this.#bursts.get(burst), spec, due)
    if (joined) return { outcome: 'debounced', key: joined.key }

    const isTaken = isLive(this.jobs.get(key))
    const taken = isTaken && debounce && this.jobs.get(key)
    if (taken?.isDebounced && taken.task === spec.task && !taken.hasStarted) {
      if (debounce.keep !== 'first') taken.args = spec.args
      return { outcome: 'debounced', key }
    }
    if (isTaken && !replace) return { outcome: 'duplicate', key }
    const earlier = this.jobs.get(key)
    if (
      isTaken &&
      spec.every &&
      ['task', 'every', 'delay'].every((it) => earlier[it] === spec[it])
    ) {
      Object.assign(earlier, { args: spec.args, priority: spec.priority, wasQueued: false })
      return { outcome: 'replaced', key }
    }
    const runAt = due + (debounce?.wait ?? 0)
    const isCooled = runAt <= this.now && this.limits.isCooling(spec, this.now)
    const refusal = !spec.every && (isStruck ? 'strike' : isCooled && 'cooldown')
    if (refusal && earlier) return { outcome: 'dropped', key }
    const job = this.create(spec, runAt)
    job.isDebounced = Boolean(burst)
    if (burst) this.#bursts.set(burst, { job, firstAt: due })
    if (refusal) this.drop(job, refusal)
    return { outcome: refusal ? 'dropped' : isTaken ? 'replaced' : 'added', key }
  }

  update(key, { args, priority, delay }) {
    const job = this.jobs.get(key)
    if (job?.state !== 'waiting') return false
    const isStruck = args && this.rulesFor({ ...job, args }).some((rule) => rule.drop)
    if (isStruck && !job.every) return false
    Object.assign(job, {
      args: args ?? job.args,
      priority: priority ?? job.priority,
      wasQueued: false,
    })
    if (delay === undefined) return true
    const moved = { isMoved: true, isUnplanned: false, concludedAt: undefined, dueAt: undefined }
    Object.assign(job, moved, { runAt: this.now + delay })
    return true
  }

  cancel(key) {
    const job = this.jobs.get(key)
    if (!isLive(job)) return false
    const run = this.#disown(key)
    if (run) run.isCancelled = true
    if (!TASKS[job.task].every) job.every = undefined
    this.drop(job, 'cancelled')
    return true
  }

  clear(task) {
    const cleared = this.waiting.filter((job) => job.task === (task ?? job.task))
    for (const job of cleared) {
      // A schedule that starts by itself loses only an occurrence that was due.
      const slot = job.isUnplanned ? job.lastSlot : job.slot
      if (TASKS[job.task].every)
        this.#resumeAt.set(job.key, slot > this.now ? slot : slot + job.every)
      if (this.runs.has(job.key)) this.#finish(job, 'cancelled', 'cleared')
      else this.jobs.delete(job.key)
    }
    return cleared.length
  }

  strike(rule) {
    const isNew = this.rules.get(identityOf(rule))?.drop !== rule.drop
    this.rules.set(identityOf(rule), rule)
    return isNew
  }

  restore(rule) {
    return this.rules.delete(identityOf(rule))
  }

  replay(letter, key) {
    if (this.rulesFor(letter).some(({ drop }) => drop)) return 'dropped'
    if (isLive(this.jobs.get(key))) return 'duplicate'
    this.letters.splice(this.letters.indexOf(letter), 1)
    this.create({ ...letter, key }).isReplay = true
    return 'added'
  }

  /** Whose turn it was is lost with the shares, so the next round may be in any order. */
  forgetTurns() {
    this.#turns.clear()
  }

  /** A tick starts each task that repeats by itself, unless it is under way. */
  tick(tasks) {
    for (const { name, every } of tasks.map((name) => TASKS[name])) {
      if (!every || isLive(this.jobs.get(name))) continue
      const runAt = Math.max(this.#resumeAt.get(name) ?? 0, this.now)
      this.create({ key: name, task: name, every }, runAt)
    }
  }

  /** The store has given the job to a worker. Its task is called then, or later if the run `isAhead`. */
  start(run) {
    const { key } = run
    const job = this.jobs.get(key)
    ensure(!this.runs.has(key), 'one holder', `${key} started while another run held it`)
    ensure(job?.state === 'waiting', 'legal start', `${key} started while ${job?.state}`)
    ensure(job.runAt <= this.now, 'legal start', `${key} started ${job.runAt - this.now} ms early`)
    ensure(!this.isPaused, 'legal start', `${key} started while the queue was paused`)
    ensure(this.rulesFor(job).length === 0, 'strikes hold', `${key} started under a strike`)
    const limit = this.limits.blocker(job, this.now) ?? this.dropReasons(job)[0]
    ensure(!limit, 'limits hold', `${key} started past ${limit}`)
    const { task, args, attempt } = job
    run.expected = { task, args, attempt, redelivered: job.wasLost }
    ensure(!run.isAhead || mayWait(job), 'claiming ahead', `${key} may not wait in a worker`)
    this.#checkOrder(job)
    this.#takeTurn(job)
    run.isAlone = isLastDelivery(job)
    this.#checkCompany(run, job)
    run.hadStarted = job.hasStarted

    Object.assign(job, { state: 'running', hasStarted: true, wasQueued: false, isUnplanned: false })
    // A copy, so that the run keeps its buckets whatever becomes of the key.
    this.runs.set(key, Object.assign(run, { job: { ...job }, startedAt: this.now }))
    this.limits.spend(run, this.now)
  }

  /** The run's task has been called. */
  begin(run) {
    const { key } = run
    ensure(this.runs.get(key) === run, 'one holder', `${key} began after its run was taken`)
    ensureEqual(run.delivery, run.expected, 'legal start', `the delivery of ${key}`)
    const wait = run.beganAt - run.claimedAt
    ensure(wait <= MAX_HELD_FOR, 'claiming ahead', `${key} began ${wait} ms after its claim`)
  }

  /** `ending` is 'succeed', 'throw', 'give up', 'defer', 'lost' or 'unstarted'. */
  end(run, ending) {
    this.runs.delete(run.key)
    this.limits.release(run, ending === 'succeed' && !run.isDisowned, this.now)
    if (ending === 'defer') this.limits.refund(run)
    if (run.isDisowned) return
    const job = this.jobs.get(run.key)
    const { retry, redeliveries } = TASKS[job.task]
    job.state = 'waiting'
    if (ending === 'unstarted') return void Object.assign(job, { hasStarted: run.hadStarted })
    job.wasLost ||= ending === 'lost'
    if (ending !== 'lost') job.crashes = 0
    if (ending === 'succeed') {
      job.result = run.result
      this.#conclude(job, 'completed', null, run.startedAt)
    } else if (ending === 'defer') {
      job.dueAt ??= job.runAt
      Object.assign(job, { runAt: this.now + DEFERRAL, isMoved: true })
    } else if (ending === 'lost') {
      if (!run.mayBeUnstarted) job.crashes++
      if (job.crashes > redeliveries) this.#fail(job, 'crashed', this.now)
    } else if (ending === 'throw' && job.attempt < retry.attempts) {
      job.runAt = this.now + retry.delay * retry.factor ** (job.attempt++ - 1)
    } else {
      this.#fail(job, null, run.startedAt)
    }
  }

  drop(job, reason) {
    this.#conclude(job, 'cancelled', reason, this.now)
  }

  forgetExpired() {
    for (const [key, job] of this.jobs) {
      const isOver = !isLive(job) && job.finishedAt + this.retention <= this.now
      if (isOver && !this.runs.has(key)) this.jobs.delete(key)
    }
  }

  #open(job) {
    const fresh = {
      state: 'waiting',
      attempt: 1,
      crashes: 0,
      wasLost: false,
      wasQueued: false,
      isMoved: false,
    }
    return Object.assign(job, fresh, { occurrence: ++this.#occurrences })
  }

  #disown(key) {
    const run = this.runs.get(key)
    if (run) run.isDisowned = true
    return run
  }

  #join(burst, spec, due) {
    const { debounce } = TASKS[spec.task]
    const job = burst?.job
    if (job?.state !== 'waiting' || job.hasStarted || this.jobs.get(job.key) !== job) return
    if (job.runAt < this.now) return
    if (debounce.keep !== 'first') job.args = spec.args
    const latest = burst.firstAt + (debounce.maxWait ?? Infinity)
    job.runAt = Math.min(due + debounce.wait, latest)
    job.wasQueued = false
    return job
  }

  #fail(job, reason, from) {
    const { key, task, args, priority, attempt } = job
    this.letters.push({ key, task, args, priority, attempt, reason })
    this.#conclude(job, 'failed', reason, from)
  }

  /** An occurrence that is a whole period late restarts the rhythm, unless it was moved there. */
  #conclude(job, state, reason, from) {
    if (!job.every) return this.#finish(job, state, reason)
    // Until its next time is worked out there is no occurrence to skip.
    if (job.isUnplanned) job.slot = job.lastSlot
    job.lastSlot = job.slot
    const late = from - job.slot
    const restart = job.isMoved ? from - (late % job.every) : from
    job.slot = (late < job.every ? job.slot : restart) + job.every
    job.runAt = Math.max(job.slot, this.now)
    job.concludedAt = this.now
    this.#open(job)
  }

  #finish(job, state, reason) {
    Object.assign(job, { state, reason, finishedAt: this.now })
  }

  /** Among jobs that share all their buckets: by priority, then oldest first. */
  #checkOrder(job) {
    const passed = this.waiting.find(
      (other) =>
        other.wasQueued &&
        precedes(other, job) &&
        lineOf(other) === lineOf(job) &&
        this.isReady(other) &&
        this.dropReasons(other).length === 0,
    )
    ensure(!passed, 'order', `${job.key} started before ${passed?.key}`)
  }

  /**
   * With `fairBy`, no customer is served twice while another waits with as high a priority. Under
   * limits, that holds of two starts from the same buckets, at both of which the other was free to start.
   */
  #takeTurn(job) {
    const turn = ++this.starts
    const { fairBy, concurrency } = TASKS[job.task]
    if (!fairBy) return
    const shareOf = (it) => `${it.task} ${it.args.customer} ${isSuspect(it)}`
    const source = concurrency ? lineOf(job) : shareOf(job)
    const last = this.#turns.get(source) ?? 0
    const rivals = this.waiting.filter(
      (it) => it.task === job.task && isSuspect(it) === isSuspect(job),
    )
    const passed = rivals.find(
      (other) =>
        other.priority >= job.priority &&
        other.wasQueued &&
        Math.max(other.queuedAfter, this.#turns.get(shareOf(other)) ?? 0) < last &&
        !other.blockedAt?.includes(last) &&
        this.isReady(other) &&
        !this.hasExpired(other),
    )
    ensure(!passed, 'turns', `${job.key} took a second turn before ${passed?.key}`)
    for (const other of rivals.filter((it) => this.limits.blocker(it, this.now)))
      other.blockedAt = [...(other.blockedAt ?? []), turn]
    this.#turns.set(shareOf(job), turn).set(source, turn)
  }

  #checkCompany(run, job) {
    const company = [...this.runs.values()].filter((other) => other.worker === run.worker)
    const isShared = company.length > 0 && [run, ...company].some((it) => it.isAlone)
    ensure(!isShared, 'last deliveries run alone', `${run.key} joined ${company[0]?.key}`)
    const clashes = (a, b) => isSuspect(a) && (isSuspect(b) || hasNoRedelivery(b))
    const clash = company.find((other) => clashes(job, other.job) || clashes(other.job, job))
    ensure(!clash, 'suspects stay apart', `${run.key} joined ${clash?.key}`)
  }
}
