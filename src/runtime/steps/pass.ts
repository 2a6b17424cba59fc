// One time through a job's function. It gives each step its saved outcome, has the others do their
// work, and stops when nothing else can go on. This file decides which of those comes next.
import type { Engine } from '../../engine/engine.ts'
import { nameOfStep, type Save, type Saved } from '../../store/flow.ts'
import type { StepKind } from '../../types/steps.ts'
import type { Claim, Parking, RunState } from '../context/state.ts'
import { Blame } from './blame.ts'
import { type Site, TRUNK } from './branch.ts'
import { mixedUp } from './call.ts'
import { CallOrder } from './call-order.ts'
import { childKey } from './job-steps.ts'
import type { Journal } from './journal.ts'
import { warnOfLooseSteps, warnOfStepAfterReturn } from './loose-steps.ts'
import type { Note } from './note.ts'
import type { Parcel, Room } from './outbox.ts'
import { Outcomes } from './outcomes.ts'
import { awaitedWaits, parkOn, parkToYield, parkWithSleeps, wouldPark } from './parking.ts'
import { PassBudget } from './pass-budget.ts'
import { Patience } from './patience.ts'
import { Payments } from './payments.ts'
import { type Behaviour, Reached } from './reached.ts'
import { Roster } from './roster.ts'
import { Saves } from './saves.ts'
import { Stay } from './stay.ts'
import type { Trail } from './trail.ts'
import { Turns } from './turns.ts'
import { type ReplayWatcher, UndoReplay } from './undo-replay.ts'

/** How many microtasks the task's code is given to reach its next step, and to do so before it parks. */
const [BETWEEN_STEPS, BEFORE_PARKING] = [18, 256]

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
  readonly roster: Roster
  readonly order: CallOrder
  readonly patience: Patience
  readonly stay: Stay
  readonly outcomes: Outcomes
  readonly turns = new Turns(this)
  readonly saves = new Saves(this)
  readonly payments = new Payments(this)
  readonly trail: Trail | undefined
  /** Present in the pass that undoes the job's steps. */
  undoReplay: UndoReplay | undefined
  readonly #onStopped: (how: Stop) => void
  #calls = 0
  #isPumping = false
  #isStopped = false
  #fault: { error: unknown } | undefined
  #closing: PromiseWithResolvers<void> | undefined
  #hasReturned = false

  constructor({ engine, claim, state, journal }: PassParts, start: PassStart, trail?: Trail) {
    this.engine = engine
    this.claim = claim
    this.state = state
    this.journal = journal
    this.trail = trail
    this.#onStopped = start.onStopped
    this.budget = new PassBudget(claim, state)
    this.roster = new Roster(journal, {
      onWaitAwaited: this.nudge,
      onWaiter: (branch, isAlone) => this.stay.stragglers.noteWaiter(branch, isAlone),
    })
    this.blame = new Blame(journal, this.roster.unawaited, (fan, at) => childKey(this, fan, at))
    this.patience = new Patience(state, () => {
      this.budget.moveDeadline()
      this.nudge()
    })
    this.order = new CallOrder(this, start.calledAt)
    this.stay = new Stay(this)
    this.outcomes = new Outcomes(this)
    state.onContextWaitEnded = this.nudge
    state.signal.addEventListener('abort', () => this.fail(state.aborted?.reason))
  }

  /** When the job was first due, which no retry or redelivery changes. */
  get born(): number {
    return this.journal.flow.born ?? this.claim.job.dueAt
  }

  /** Of the job's values, with those of parallel steps that have yet to reach the store. */
  get savedBytes(): number {
    return this.journal.bytes + this.saves.outbox.valueBytes
  }

  get isUndoing(): boolean {
    return this.undoReplay !== undefined
  }

  /** The task has returned or thrown. */
  get isClosing(): boolean {
    return this.#closing !== undefined
  }

  /** Whether a step has ended in it. */
  get hasSaved(): boolean {
    return this.saves.hasEndedStep
  }

  get hasUnsent(): boolean {
    return !this.#isStopped && this.saves.outbox.hasUnsent
  }

  /** Whether it can do nothing until the next exchange. */
  get isBlocked(): boolean {
    return this.hasUnsent && this.turns.working === 0 && !this.#isPumping
  }

  /** Called at the run's deadline. Returns whether it has more time. */
  outlastsDeadline(): boolean {
    const waitsForStore = this.outcomes.isReading || !this.saves.outbox.isEmpty
    return this.budget.outlastSteps() || (waitsForStore && this.budget.excuseOwnWork())
  }

  /** Whether the next step of this name is known to have ended. */
  hasEnded(name: string): boolean {
    return this.journal.entries.has(this.order.nextId(name))
  }

  reach(
    kind: StepKind,
    name: string,
    behaviour: Behaviour<unknown>,
    site?: Site,
  ): Promise<unknown> {
    const { lastGiven } = this.outcomes
    const call = { ...this.order.add(name, lastGiven, site), name, kind, position: this.#calls++ }
    if (this.#isStopped || this.isClosing) {
      if (this.#hasReturned && !this.journal.has(call.id)) warnOfStepAfterReturn(this.state, name)
      else if (!this.journal.entries.has(call.id)) this.stay.noteMissed(name)
      return new Promise(() => {})
    }
    const step = new Reached(call, behaviour, lastGiven)
    this.undoReplay?.noteCall(step)
    this.stay.noteMove()
    this.trail?.add(step)
    this.blame.called(step.id)
    return this.#admit(step)
  }

  /** From now on, the task's steps only answer. Resolves when it has had all the answers that it will. */
  replay(watcher: ReplayWatcher): Promise<void> {
    this.undoReplay = new UndoReplay(watcher, this)
    this.nudge()
    return this.undoReplay.over
  }

  /** `id` is the undo's own. */
  reachUndo(id: string, behaviour: Behaviour<unknown>): Promise<unknown> {
    const call = { id, name: nameOfStep(id).shown, position: 0, branch: TRUNK, origin: undefined }
    const step = new Reached({ ...call, kind: 'run' }, behaviour, undefined)
    step.isAwaited = step.isUndo = true
    return this.#admit(step)
  }

  /** Has it look again at what it can do. */
  readonly nudge = (): void => void this.#pump()

  #admit(step: Reached): Promise<unknown> {
    this.roster.add(step)
    void this.turns.drive(step)
    this.nudge()
    return step.promise
  }

  /** Queues what the step has for the store. Unless that ends it, it then gets another turn. */
  save(step: Reached, parcel: Parcel, note?: Note): void {
    this.saves.add(step, parcel, note)
  }

  /** The step waits for a time, a message or children. With `mustAsk`, that may be over already. */
  wait(step: Reached, mustAsk: boolean): void {
    if (mustAsk && !step.isWaiting) {
      if (!this.budget.takeRequest()) return
      this.saves.outbox.mustAsk = true
    }
    step.isWaiting = true
  }

  /** Fails the job in a way that the task cannot catch, once its running steps are saved. */
  fail(error: unknown): void {
    this.#fault ??= { error }
    this.nudge()
  }

  /** The task has returned or thrown. Resolves when the steps that it left running are saved. */
  close(hasReturned: boolean): Promise<void> {
    if (!this.#closing) {
      this.#closing = Promise.withResolvers()
      this.#hasReturned = hasReturned
      this.nudge()
    }
    return this.#closing.promise
  }

  takeSave(room: Room): Save | undefined {
    if (!this.hasUnsent) return undefined
    const waits = this.roster.waits.filter(({ kind }) => kind !== 'run')
    return this.saves.take(room, waits)
  }

  /** Takes the answer to its save. There is none if the job has been cancelled or replaced. */
  accept(saved: Saved | undefined, now: number): void {
    this.saves.accept(saved, now)
    this.nudge()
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
          this.order.endBurst()
          await this.outcomes.read(this.journal.pages.readMore())
          continue
        }
        this.journal.parse()
        if (!this.order.check()) continue
        if (this.undoReplay) this.undoReplay.check()
        else if (this.order.mixedUp !== undefined) throw mixedUp(this.order.mixedUp)
        this.trail?.check(this.journal)
        const ended = this.outcomes.next()
        if (ended) await this.outcomes.give(ended)
        else if (!this.turns.give() && (quiet === BEFORE_PARKING || !wouldPark(this))) break
        quiet = !ended && wouldPark(this) ? BEFORE_PARKING : BETWEEN_STEPS
      }
    } catch (error) {
      this.#fault ??= { error }
    }
    this.order.endBurst()
    this.#isPumping = false
    this.#review()
  }

  /** Called when the task's code can get no further. */
  #review(): void {
    const [{ outbox }, { working }, { state }] = [this.saves, this.turns, this]
    if (state.aborted) outbox.clear()
    const parking = this.#fault ? undefined : parkWithSleeps(this)
    if (parking) {
      this.#stop({ parking })
      return
    }
    // Steps that are all asleep wait for a test's clock, as those that have ended do for the worker.
    if (working <= state.sleepers && (state.sleepers > 0 || !outbox.isEmpty)) state.pause()
    if (this.hasUnsent) state.surroundings.onSave()
    if (working > 0 || !outbox.isEmpty) return
    if (this.#fault || (this.isClosing && !this.budget.yielding)) this.#stop(this.#fault)
    else this.#rest()
  }

  /** No step works, and everything is saved. */
  #rest(): void {
    const { yielding } = this.budget
    const waits = awaitedWaits(this)
    const parking = yielding ? parkToYield(this) : parkOn(this, waits)
    if (parking) this.#stop({ parking })
    else if (!yielding && waits.length === 0) this.undoReplay?.review(this.outcomes.isHolding)
  }

  #stop(how?: Stop): void {
    this.#isStopped = true
    this.stay.end()
    const left = [...this.roster]
    for (const { id } of left) this.journal.applyEffects(this.journal.entries.get(id), this.state)
    if (!how && this.#hasReturned) warnOfLooseSteps(this.state, left)
    if (how) this.#onStopped(how)
    else this.#closing?.resolve()
  }
}
