// One time through a job's function. It gives each step its saved outcome, in the order in which they
// were saved; has the others do their work; and parks the job when nothing else can go on.
import type { Engine } from '../../engine/engine.ts'
import type { PassReport, Save, Saved } from '../../store/flow.ts'
import type { JobReason } from '../../types/job.ts'
import type { StepKind } from '../../types/steps.ts'
import type { Claim, Parking, RunState } from '../context/state.ts'
import { Blame } from './blame.ts'
import { CallOrder } from './call-order.ts'
import { asFault, checkKind, checkLimits, lostSteps } from './faults.ts'
import type { Entry, Journal } from './journal.ts'
import { warnOfLooseSteps, warnOfStepAfterReturn } from './loose-steps.ts'
import type { Note } from './note.ts'
import { Outbox, type Parcel, type Room, saveOf } from './outbox.ts'
import { PassBudget } from './pass-budget.ts'
import { Patience } from './patience.ts'
import { type Behaviour, Reached, worksInPass } from './reached.ts'
import { Stay } from './stay.ts'
import type { Trail } from './trail.ts'

/** How many microtasks the task's code is given to reach its next step, and to do so before it parks. */
const [BETWEEN_STEPS, BEFORE_PARKING] = [18, 256]
const REASONS: Record<StepKind, JobReason> = {
  run: 'retry',
  sleep: 'sleep',
  waitFor: 'message',
  call: 'children',
  all: 'children',
  add: 'sleep',
}

/** Why a task's own promise will never settle. */
export type Stop = { parking: Parking } | { error: unknown }

export type PassParts = Pick<Pass, 'engine' | 'claim' | 'state' | 'journal'>

export interface PassStart {
  /** When the task was called, unless that call is still on the stack. */
  calledAt: number | undefined
  /** Called if the task's own promise will never settle. */
  onStopped(how: Stop): void
}

async function microtasks(count: number): Promise<void> {
  for (let left = count; left > 0; left--) await undefined
}

export class Pass {
  readonly engine: Engine
  readonly claim: Claim
  readonly state: RunState
  readonly journal: Journal
  readonly budget: PassBudget
  readonly blame: Blame
  /** Whether a step has ended in it. */
  hasSaved = false
  readonly #onStopped: (how: Stop) => void
  readonly #trail: Trail | undefined
  readonly #patience: Patience
  readonly #order: CallOrder
  readonly #stay: Stay
  readonly #outbox = new Outbox()
  readonly #reached = new Map<string, Reached>()
  readonly #unawaited = new Set<string>()
  #calls = 0
  #lastGiven: Reached | undefined
  #seen: number
  #working = 0
  #isPumping = false
  /** It is fetching saved steps or their results. */
  #isReading = false
  /** The next outcome is held back. */
  #isHolding = false
  #isStopped = false
  #fault: { error: unknown } | undefined
  #closing: Promise<void> | undefined
  #onClosed: (() => void) | undefined
  #hasReturned = false

  constructor({ engine, claim, state, journal }: PassParts, start: PassStart, trail?: Trail) {
    this.engine = engine
    this.claim = claim
    this.state = state
    this.journal = journal
    this.budget = new PassBudget(claim, state)
    this.blame = new Blame(journal, this.#unawaited)
    this.#onStopped = start.onStopped
    this.#trail = trail
    this.#patience = new Patience(state, () => {
      this.budget.moveDeadline()
      void this.#pump()
    })
    this.#order = new CallOrder(journal, engine.clock, this.#patience, start.calledAt)
    const onDue = () => void this.#pump()
    this.#stay = new Stay({
      pass: this,
      order: this.#order,
      patience: this.#patience,
      trail,
      onDue,
    })
    this.#seen = journal.flow.seen ?? 0
    state.onContextWaitEnded = () => void this.#pump()
    state.signal.addEventListener('abort', () => this.fail(state.aborted?.reason))
  }

  /** When the job was first due, which no retry or redelivery changes. */
  get born(): number {
    return this.journal.flow.born ?? this.claim.job.dueAt
  }

  /** Of the job's values, with those of parallel steps that have yet to reach the store. */
  get savedBytes(): number {
    return this.journal.bytes + this.#outbox.valueBytes
  }

  get hasUnsent(): boolean {
    return !this.#isStopped && this.#outbox.hasUnsent
  }

  /** Whether it can do nothing until the next exchange. */
  get isBlocked(): boolean {
    return this.hasUnsent && this.#working === 0 && !this.#isPumping
  }

  /** Called at the run's deadline. Returns whether it has more time. */
  outlastsDeadline(): boolean {
    const waitsForStore = this.#isReading || !this.#outbox.isEmpty
    return this.budget.outlastSteps() || (waitsForStore && this.budget.excuseOwnWork())
  }

  /** Whether the next step of this name is known to have ended. */
  hasEnded(name: string): boolean {
    return this.journal.entries.has(this.#order.nextId(name))
  }

  reach(kind: StepKind, name: string, behaviour: Behaviour<unknown>): Promise<unknown> {
    const call = { ...this.#order.add(name), name, kind, position: this.#calls++ }
    if (this.#isStopped || this.#onClosed) {
      if (this.#hasReturned && !this.journal.has(call.id)) warnOfStepAfterReturn(this.state, name)
      else if (!this.journal.entries.has(call.id)) this.#stay.noteMissed(name)
      return new Promise(() => {})
    }
    const step = new Reached(call, behaviour, this.#lastGiven)
    this.#watch(step)
    this.#stay.noteMove()
    this.#trail?.add(step)
    this.#unawaited.add(step.id)
    this.#reached.set(step.id, step)
    void this.#drive(step)
    void this.#pump()
    return step.promise
  }

  /** Queues what the step has for the store. Unless that ends it, it then gets another turn. */
  save({ origin, branch }: Reached, parcel: Parcel, note?: Note): void {
    const inserted = this.#order.isInserting(branch) || undefined
    if (parcel.record) parcel.record.note = this.journal.writeNote({ origin, inserted, ...note })
    this.#outbox.add(parcel)
  }

  /** The step waits for a time, a message or children. With `mustAsk`, that may be over already. */
  wait(step: Reached, mustAsk: boolean): void {
    if (mustAsk && !step.isWaiting) {
      if (!this.budget.takeRequest()) return
      this.#outbox.mustAsk = true
    }
    step.isWaiting = true
  }

  /** Fails the job in a way that the task cannot catch, once its running steps are saved. */
  fail(error: unknown): void {
    this.#fault ??= { error }
    void this.#pump()
  }

  /** The task has returned or thrown. Resolves when the steps that it left running are saved. */
  close(hasReturned: boolean): Promise<void> {
    this.#closing ??= new Promise((resolve) => {
      this.#hasReturned = hasReturned
      this.#onClosed = resolve
      void this.#pump()
    })
    return this.#closing
  }

  takeSave(room: Room): Save | undefined {
    const parcels = this.hasUnsent ? this.#outbox.send(room) : undefined
    if (!parcels) return undefined
    const report = this.#report((step) => step.kind !== 'run')
    return saveOf(this.claim, this.journal.flow.id, parcels, report)
  }

  /** Takes the answer to its save. There is none if the job has been cancelled or replaced. */
  accept(saved: Saved | undefined, now: number): void {
    const sent = this.#outbox.takeSent()
    this.budget.noteSaved(now)
    this.state.resume()
    if (!saved || saved.lost) {
      this.#outbox.clear()
      if (saved) this.fail(lostSteps())
      else this.state.abort('cancel')
      return void this.#pump()
    }
    this.journal.accept(saved, new Map(sent.map(({ id, record }) => [id, record?.value ?? ''])))
    for (const { id, record } of sent) {
      const step = this.#reached.get(id)
      if (step) step.wantsTurn = true
      this.hasSaved ||= record?.state !== undefined
    }
    if (sent.some(({ part }) => part)) this.budget.moveDeadline()
    void this.#pump()
  }

  /** Reading a stack would be most of what a saved step costs, so that is spared where it can be. */
  #watch(step: Reached): void {
    const { id, kind, promise } = step
    const hasEnded = this.journal.entries.has(id)
    if (kind !== 'run' && !hasEnded) promise.onRaced = () => Object.assign(step, { isRaced: true })
    promise.watcher = {
      onAwaited: () => {
        step.isAwaited = true
        this.#unawaited.delete(id)
        if (step.isWaiting) void this.#pump()
      },
      onWaiterKnown: () => {
        const isAlone = this.#reached.size === 1
        const known = isAlone && hasEnded && this.journal.isPlain(id) ? step.branch : undefined
        this.#stay.stragglers.noteWaiter(step.noteWaiter(isAlone, known), isAlone)
      },
    }
  }

  #report(includes: (step: Reached) => boolean): PassReport {
    const waiting = [...this.#reached.values()].filter(
      (step) => step.isWaiting && !this.journal.entries.has(step.id) && includes(step),
    )
    const ask = waiting.length > 0 ? waiting.map(({ id }) => id) : undefined
    return { born: this.born, seen: this.#seen, ask }
  }

  /** A step works in the asynchronous context of its call, so spans and limits on fetches follow it. */
  async #drive(step: Reached): Promise<void> {
    for (;;) {
      await new Promise<void>((resolve) => {
        step.go = resolve
      })
      try {
        await step.behaviour.advance(step)
      } catch (error) {
        this.#fault ??= { error: asFault(step, error) }
      }
      this.#working--
      void this.#pump()
    }
  }

  async #pump(): Promise<void> {
    if (this.#isPumping || this.#isStopped) return
    this.#isPumping = true
    try {
      for (let quiet = BETWEEN_STEPS; ; ) {
        await microtasks(quiet)
        if (this.#fault) break
        if (this.journal.pages.hasUnread) {
          if (!this.budget.takeRequest()) break
          this.#order.endBurst()
          await this.#read(this.journal.pages.readMore())
          continue
        }
        this.journal.parse()
        this.#order.check()
        this.#trail?.check(this.journal)
        const ended = this.#nextEnded()
        if (ended) await this.#deliver(ended)
        else if (!this.#giveTurns() && (quiet === BEFORE_PARKING || !this.#wouldPark())) break
        quiet = !ended && this.#wouldPark() ? BEFORE_PARKING : BETWEEN_STEPS
      }
    } catch (error) {
      this.#fault ??= { error }
    }
    this.#order.endBurst()
    this.#isPumping = this.#isReading = false
    this.#review()
  }

  /** The time that this takes is not the task's. */
  async #read(reading: Promise<void>): Promise<void> {
    this.#isReading = true
    await reading
    this.#isReading = false
    this.budget.moveDeadline()
  }

  #nextEnded(): [Reached, Entry] | undefined {
    let first: [Reached, Entry] | undefined
    for (const step of this.#reached.values()) {
      const entry = this.journal.entries.get(step.id)
      if (entry && entry.order < (first?.[1].order ?? Infinity)) first = [step, entry]
    }
    this.#isHolding = false
    if (!first || this.#onClosed || this.budget.yielding) return undefined
    this.#isHolding = this.#order.holds(first[1])
    if (this.#isHolding) return undefined
    return first[1].order < this.#seen || this.budget.takeStretch() ? first : undefined
  }

  async #deliver([step, entry]: [Reached, Entry]): Promise<void> {
    checkKind(step, entry.kind)
    this.#patience.stop()
    this.#reached.delete(step.id)
    this.#lastGiven = step
    this.#stay.noteMove()
    if (entry.order >= this.#seen) {
      this.#seen = entry.order + 1
      this.state.isReplaying = false
    }
    this.journal.applyEffects(entry, this.state)
    const giving = this.#give(step, entry)
    await (entry.fan ? this.#read(giving) : giving)
  }

  async #give(step: Reached, entry: Entry): Promise<void> {
    try {
      step.resolve(await step.behaviour.read(entry))
      this.blame.gave()
    } catch (error) {
      this.blame.threw(step.id, error)
      step.reject(error)
    }
    this.#order.noteGiven(entry)
    this.#trail?.noteGiven(step.id)
  }

  /** Returns whether any step had work to do. */
  #giveTurns(): boolean {
    const before = this.#working
    for (const step of this.#reached.values()) {
      if (!step.wantsTurn || this.budget.yielding || this.journal.entries.has(step.id)) continue
      step.wantsTurn = false
      // Nothing is left to wait for them.
      if (this.#onClosed && !worksInPass(step.kind)) continue
      checkKind(step, this.journal.open.get(step.id)?.kind)
      if (!this.journal.has(step.id)) {
        checkLimits(step.name, step.position, this.journal.bytes)
        this.state.isReplaying = false
      }
      this.#working++
      step.go?.()
    }
    return this.#working > before
  }

  get #isAtRest(): boolean {
    return this.#working === 0 && this.#outbox.isEmpty
  }

  #awaitedWaits(): Reached[] {
    if (this.#onClosed || this.#isHolding) return []
    return [...this.#reached.values()].filter((step) => step.isWaiting && step.isAwaited)
  }

  #wouldPark(): boolean {
    return this.#isAtRest && this.#awaitedWaits().length > 0
  }

  #review(): void {
    if (this.#isStopped) return
    if (this.state.aborted) this.#outbox.clear()
    // Steps that are all asleep wait for a test's clock, as those that have ended do for the worker.
    const { sleepers } = this.state
    if (this.#working <= sleepers && (sleepers > 0 || !this.#outbox.isEmpty)) this.state.pause()
    if (this.hasUnsent) this.state.surroundings.onSave()
    if (!this.#isAtRest) return
    const { yielding } = this.budget
    const waits = this.#awaitedWaits()
    const wait = waits.find(({ kind }) => kind !== 'sleep') ?? waits[0]
    if (this.#fault) this.#stop(this.#fault)
    else if (yielding) {
      if (this.#onClosed || !this.#stay.awaitsTrail())
        this.#stop({ parking: { ...yielding, ...this.#report(() => false) } })
    } else if (this.#onClosed) this.#stop()
    else if (wait && !this.#stay.isNeeded(waits))
      this.#stop({ parking: { reason: REASONS[wait.kind], ...this.#report(() => true) } })
  }

  #stop(how?: Stop): void {
    this.#isStopped = true
    this.#stay.end()
    const left = [...this.#reached.values()]
    for (const { id } of left) this.journal.applyEffects(this.journal.entries.get(id), this.state)
    if (!how && this.#hasReturned) warnOfLooseSteps(this.state, left)
    if (how) this.#onStopped(how)
    else this.#onClosed?.()
  }
}
