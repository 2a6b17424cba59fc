// One time through a job's function. It gives each step its saved outcome, in the order in which they
// were saved; has the others do their work; and parks the job when nothing else can go on.
import type { Engine } from '../../engine/engine.ts'
import { type PassReport, type Save, type Saved, stepId } from '../../store/flow.ts'
import { escapeText } from '../../store/keys.ts'
import type { JobReason } from '../../types/job.ts'
import type { StepKind } from '../../types/steps.ts'
import type { Claim, Parking, RunState } from '../context/state.ts'
import { Blame } from './blame.ts'
import { checkKind, checkLimits } from './faults.ts'
import { type Entry, type Journal, lostSteps } from './journal.ts'
import { type Parcel, type Room, saveOf } from './outbox.ts'
import { PassBudget } from './pass-budget.ts'
import { StepPromise } from './step-promise.ts'

/** How many microtasks the task's code is given to reach its next step, and to do so before it parks. */
const [BETWEEN_STEPS, BEFORE_PARKING] = [16, 256]
const REASONS: Record<StepKind, JobReason> = {
  run: 'retry',
  sleep: 'sleep',
  waitFor: 'message',
  call: 'children',
  all: 'children',
  add: 'sleep',
}

/** What a kind of step does. */
export interface Behaviour<T> {
  /** Does its next piece of work, and then calls `save`, `wait` or neither, if the job must yield. */
  advance(step: Reached): void | Promise<void>
  /** Its result, or what it throws. */
  read(entry: Entry): T | Promise<T>
}

/** A step that the task has called, and that has yet to be given its outcome. */
export interface Reached {
  readonly id: string
  readonly name: string
  readonly kind: StepKind
  isWaiting: boolean
  /** Present while it has work to do. */
  go: (() => void) | undefined
  wantsTurn: boolean
  settle(entry: Entry): Promise<void>
}

/** Why a task's own promise will never settle. */
export type Stop = { parking: Parking } | { error: unknown }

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
  /** The ids of the steps in the order in which the task called them. */
  readonly trail: string[] = []
  readonly #onStopped: (how: Stop) => void
  readonly #uses = new Map<string, number>()
  readonly #reached = new Map<string, Reached>()
  readonly #unawaited = new Set<string>()
  readonly #outbox: Parcel[] = []
  #sent: Parcel[] | undefined
  #mustAsk = false
  #seen: number
  #working = 0
  #isPumping = false
  #isStopped = false
  #fault: { error: unknown } | undefined
  #closing: Promise<void> | undefined
  #onClosed: (() => void) | undefined

  constructor(
    { engine, claim, state, journal }: Pick<Pass, 'engine' | 'claim' | 'state' | 'journal'>,
    onStopped: (how: Stop) => void,
  ) {
    this.engine = engine
    this.claim = claim
    this.state = state
    this.journal = journal
    this.budget = new PassBudget(claim, state)
    this.blame = new Blame(journal, this.#unawaited)
    this.#onStopped = onStopped
    this.#seen = journal.flow.seen ?? 0
    state.signal.addEventListener('abort', () => this.fail(state.aborted?.reason))
  }

  /** When the job was first due, which no retry or redelivery changes. */
  get born(): number {
    return this.journal.flow.born ?? this.claim.job.dueAt
  }

  /** Of the job's values, with those of parallel steps that have yet to reach the store. */
  get savedBytes(): number {
    const parcels = [...this.#outbox, ...(this.#sent ?? [])].filter(({ record }) => record?.value)
    return parcels.reduce((sum, { bytes }) => sum + bytes, this.journal.bytes)
  }

  get hasUnsent(): boolean {
    return !this.#isStopped && !this.#sent && (this.#outbox.length > 0 || this.#mustAsk)
  }

  /** Whether it can do nothing until the next exchange. */
  get isBlocked(): boolean {
    return this.hasUnsent && this.#working === 0 && !this.#isPumping
  }

  reach<T>(kind: StepKind, name: string, behaviour: Behaviour<T>): Promise<T> {
    const count = this.#uses.get(name) ?? 0
    const id = stepId(count, escapeText(name))
    this.#uses.set(name, count + 1)
    let settle!: Reached['settle']
    const promise = new StepPromise<T>((resolve, reject) => {
      settle = async (entry) => {
        try {
          resolve(await behaviour.read(entry))
          this.blame.gave()
        } catch (error) {
          this.blame.threw(id, error)
          reject(error)
        }
      }
    })
    if (this.#isStopped || this.#onClosed) return promise
    const step: Reached = {
      id,
      name,
      kind,
      settle,
      isWaiting: false,
      go: undefined,
      wantsTurn: true,
    }
    promise.markHandled()
    promise.onAwaited = () => {
      this.#unawaited.delete(id)
      if (step.isWaiting) void this.#pump()
    }
    this.trail.push(id)
    this.#unawaited.add(id)
    this.#reached.set(id, step)
    void this.#drive(step, behaviour)
    void this.#pump()
    return promise
  }

  /** Queues what the step has for the store. Unless that ends it, it then gets another turn. */
  save(parcel: Parcel): void {
    this.#outbox.push(parcel)
  }

  /** The step waits for a time, a message or children. With `mustAsk`, that may be over already. */
  wait(step: Reached, mustAsk: boolean): void {
    if (mustAsk && !step.isWaiting) {
      if (!this.budget.takeRequest()) return
      this.#mustAsk = true
    }
    step.isWaiting = true
  }

  /** Fails the job in a way that the task cannot catch, once its running steps are saved. */
  fail(error: unknown): void {
    this.#fault ??= { error }
    void this.#pump()
  }

  /** The task has returned or thrown. Resolves when the steps that it left running are saved. */
  close(): Promise<void> {
    this.#closing ??= new Promise((resolve) => {
      this.#onClosed = resolve
      void this.#pump()
    })
    return this.#closing
  }

  takeSave(room: Room): Save | undefined {
    if (!this.hasUnsent) return undefined
    const parcels = room.takeFrom(this.#outbox)
    if (parcels.length === 0 && (this.#outbox.length > 0 || !room.takeOne())) return undefined
    this.#sent = parcels
    this.#mustAsk = false
    const report = this.#report((step) => step.kind !== 'run')
    return saveOf(this.claim, this.journal.flow.id, parcels, report)
  }

  /** Takes the answer to its save. There is none if the job has been cancelled or replaced. */
  accept(saved: Saved | undefined, now: number): void {
    const sent = this.#sent ?? []
    this.#sent = undefined
    this.budget.noteSaved(now)
    this.state.resume()
    if (!saved || saved.lost) {
      this.#outbox.length = 0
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
    void this.#pump()
  }

  #report(includes: (step: Reached) => boolean): PassReport {
    const waiting = [...this.#reached.values()].filter(
      (step) => step.isWaiting && !this.journal.entries.has(step.id) && includes(step),
    )
    const ask = waiting.length > 0 ? waiting.map(({ id }) => id) : undefined
    return { born: this.born, seen: this.#seen, ask }
  }

  /** A step works in the asynchronous context of its call, so spans and limits on fetches follow it. */
  async #drive(step: Reached, behaviour: Behaviour<unknown>): Promise<void> {
    for (;;) {
      await new Promise<void>((resolve) => {
        step.go = resolve
      })
      try {
        await behaviour.advance(step)
      } catch (error) {
        this.#fault ??= { error }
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
        const unread = this.journal.unread()
        if (unread) {
          if (!this.budget.takeRequest()) break
          unread.take(await this.engine.store.readPages(unread.keys))
          continue
        }
        this.journal.parse()
        const ended = this.#nextEnded()
        if (ended) await this.#deliver(ended)
        else if (!this.#giveTurns() && (quiet === BEFORE_PARKING || !this.#wouldPark())) break
        quiet = !ended && this.#wouldPark() ? BEFORE_PARKING : BETWEEN_STEPS
      }
    } catch (error) {
      this.#fault ??= { error }
    }
    this.#isPumping = false
    this.#review()
  }

  #nextEnded(): [Reached, Entry] | undefined {
    let first: [Reached, Entry] | undefined
    for (const step of this.#reached.values()) {
      const entry = this.journal.entries.get(step.id)
      if (entry && entry.order < (first?.[1].order ?? Infinity)) first = [step, entry]
    }
    if (!first || this.#onClosed || this.budget.yielding) return undefined
    return first[1].order < this.#seen || this.budget.takeStretch() ? first : undefined
  }

  async #deliver([step, entry]: [Reached, Entry]): Promise<void> {
    checkKind(step, entry.kind)
    this.#reached.delete(step.id)
    if (entry.order >= this.#seen) {
      this.#seen = entry.order + 1
      this.state.isReplaying = false
    }
    await step.settle(entry)
  }

  /** Returns whether any step had work to do. */
  #giveTurns(): boolean {
    const before = this.#working
    for (const step of this.#reached.values()) {
      if (!step.wantsTurn || this.budget.yielding || this.journal.entries.has(step.id)) continue
      step.wantsTurn = false
      // Nothing is left to wait for them.
      if (this.#onClosed && step.kind !== 'run' && step.kind !== 'add') continue
      checkKind(step, this.journal.open.get(step.id)?.kind)
      if (!this.journal.has(step.id)) {
        checkLimits(step.name, this.trail.indexOf(step.id), this.journal.bytes)
        this.state.isReplaying = false
      }
      this.#working++
      step.go?.()
    }
    return this.#working > before
  }

  get #isAtRest(): boolean {
    return this.#working === 0 && !this.#sent && !this.hasUnsent
  }

  #awaitedWait(): Reached | undefined {
    const waits = [...this.#reached.values()].filter(
      (step) => step.isWaiting && !this.#unawaited.has(step.id),
    )
    return waits.find(({ kind }) => kind !== 'sleep') ?? waits[0]
  }

  #wouldPark(): boolean {
    return this.#isAtRest && !this.#onClosed && this.#awaitedWait() !== undefined
  }

  #review(): void {
    if (this.#isStopped) return
    if (this.state.aborted) [this.#outbox.length, this.#mustAsk] = [0, false]
    // Steps that are all asleep wait for a test's clock, as those that have ended do for the worker.
    const { sleepers } = this.state
    if (this.#working <= sleepers && (sleepers > 0 || this.hasUnsent || this.#sent))
      this.state.pause()
    if (this.hasUnsent) this.state.surroundings.onSave()
    if (!this.#isAtRest) return
    const { yielding } = this.budget
    const wait = this.#onClosed ? undefined : this.#awaitedWait()
    if (!this.#fault && !yielding && !wait && !this.#onClosed) return
    this.#isStopped = true
    if (this.#fault) this.#onStopped(this.#fault)
    else if (yielding) this.#onStopped({ parking: { ...yielding, ...this.#report(() => false) } })
    else if (wait)
      this.#onStopped({ parking: { reason: REASONS[wait.kind], ...this.#report(() => true) } })
    else this.#onClosed?.()
  }
}
