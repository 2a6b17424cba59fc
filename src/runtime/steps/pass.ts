// One time through a job's function. It gives each step its saved outcome, in the order in which they
// were saved; has the others do their work; and parks the job when nothing else can go on.
import type { Engine } from '../../engine/engine.ts'
import { nameOfStep, type PassReport, type Save, type Saved, undoId } from '../../store/flow.ts'
import type { JobReason } from '../../types/job.ts'
import type { StepKind } from '../../types/steps.ts'
import type { Claim, Parking, RunState } from '../context/state.ts'
import { Blame } from './blame.ts'
import { TRUNK } from './branch.ts'
import { CallOrder } from './call-order.ts'
import { asFault, checkKind, checkLimits, lostSteps } from './faults.ts'
import { childKey } from './job-steps.ts'
import type { Entry, Journal } from './journal.ts'
import { warnOfLooseSteps, warnOfStepAfterReturn } from './loose-steps.ts'
import type { Note } from './note.ts'
import { Outbox, type Parcel, Room, saveOf } from './outbox.ts'
import { PassBudget } from './pass-budget.ts'
import { Patience } from './patience.ts'
import { type Behaviour, Reached, worksInPass } from './reached.ts'
import { Stay } from './stay.ts'
import type { Trail } from './trail.ts'
import { type ReplayWatcher, UndoReplay } from './undo-replay.ts'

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
  /** Present in the pass that undoes the job's steps. */
  #replay: UndoReplay | undefined

  constructor({ engine, claim, state, journal }: PassParts, start: PassStart, trail?: Trail) {
    this.engine = engine
    this.claim = claim
    this.state = state
    this.journal = journal
    this.budget = new PassBudget(claim, state)
    this.blame = new Blame(journal, this.#unawaited, (fan, index) => childKey(this, fan, index))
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

  get isUndoing(): boolean {
    return this.#replay !== undefined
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
    this.#replay?.noteCall(step)
    this.#watch(step)
    this.#stay.noteMove()
    this.#trail?.add(step)
    this.blame.called(step.id)
    this.#unawaited.add(step.id)
    return this.#admit(step)
  }

  /** From now on, the task's steps only answer. Resolves when it has had all the answers that it will. */
  replay(watcher: ReplayWatcher): Promise<void> {
    this.#replay = new UndoReplay(watcher, this.#order, this.#patience)
    void this.#pump()
    return this.#replay.over
  }

  /** `id` is the undo's own. */
  reachUndo(id: string, behaviour: Behaviour<unknown>): Promise<unknown> {
    const call = { id, name: nameOfStep(id).shown, position: 0, branch: TRUNK, origin: undefined }
    const step = new Reached({ ...call, kind: 'run' }, behaviour, undefined)
    step.isAwaited = step.isUndo = true
    return this.#admit(step)
  }

  /** Has it look again at what it can do. */
  nudge(): void {
    void this.#pump()
  }

  #admit(step: Reached): Promise<unknown> {
    this.#reached.set(step.id, step)
    void this.#drive(step)
    void this.#pump()
    return step.promise
  }

  /** Queues what the step has for the store. Unless that ends it, it then gets another turn. */
  save({ id, origin, branch, behaviour }: Reached, parcel: Parcel, note?: Note): void {
    if (behaviour.undo && !this.journal.marks.has(undoId(id))) {
      parcel.mark = undoId(id)
      this.journal.marks.add(parcel.mark)
    }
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
        if (this.#replay) this.#replay.check()
        else this.#order.check()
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
      if (entry && this.#replay?.withholds(step, entry)) continue
      if (entry && entry.order < (first?.[1].order ?? Infinity)) first = [step, entry]
    }
    this.#isHolding = false
    if (!first || this.#onClosed) return undefined
    // Under `replaySteps` a pass that yields still has to catch up with the last, to be compared with it.
    const isCatchingUp = this.#trail?.isBehind && first[1].order < this.#seen
    if (this.budget.yielding && !isCatchingUp) return undefined
    this.#isHolding = !first[0].isUndo && this.#order.holds(first[1])
    if (this.#isHolding) return undefined
    const isOld = first[1].order < this.#seen || (this.isUndoing && !first[0].isUndo)
    return isOld || this.budget.takeStretch() ? first : undefined
  }

  async #deliver([step, entry]: [Reached, Entry]): Promise<void> {
    checkKind(step, entry.kind)
    const { accepts } = step.behaviour
    const isNew = entry.order >= this.#seen
    if (accepts && isNew && !this.isUndoing && !(await accepts(step, entry))) {
      this.journal.entries.delete(step.id)
      step.isWaiting = true
      step.wantsTurn = false
      return
    }
    this.#patience.stop()
    this.#reached.delete(step.id)
    this.#lastGiven = step
    this.#stay.noteMove()
    if (isNew) {
      this.#seen = entry.order + 1
      this.state.isReplaying &&= this.isUndoing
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
      if (this.isUndoing && !step.isUndo) continue
      checkKind(step, this.journal.open.get(step.id)?.kind)
      if (!this.journal.has(step.id) && !step.isUndo) {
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
    const isAtRest = this.#working === 0 && (this.#outbox.isEmpty || this.#outbox.hasOnlySleeps)
    return isAtRest && this.#awaitedWaits().length > 0
  }

  #review(): void {
    if (this.#isStopped) return
    if (this.state.aborted) this.#outbox.clear()
    if (this.#parksWithSleeps()) return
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
    else if (this.#replay && !wait) this.#replay.review(this.#isHolding)
    else if (wait && (this.isUndoing || !this.#stay.isNeeded(waits)))
      this.#stop({ parking: { reason: REASONS[wait.kind], ...this.#report(() => true) } })
  }

  /** A sleep that has just begun is not over, so saving it needs no exchange of its own. */
  #parksWithSleeps(): boolean {
    if (this.#working > 0 || !this.#outbox.hasOnlySleeps || this.#fault || this.budget.yielding)
      return false
    const waits = this.#awaitedWaits()
    const areAllSleeps = waits.length > 0 && waits.every(({ kind }) => kind === 'sleep')
    if (!areAllSleeps || !this.#stay.isNeedless(waits)) return false
    const report = { ...this.#report(() => true), ask: undefined }
    const save = saveOf(
      this.claim,
      this.journal.flow.id,
      this.#outbox.send(new Room()) ?? [],
      report,
    )
    this.#stop({ parking: { reason: 'sleep', ...this.#report(() => true), save } })
    return true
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
