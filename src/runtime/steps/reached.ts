import type { StepKind } from '../../types/steps.ts'
import { type Branch, currentBranch, DETACHED } from './branch.ts'
import type { Entry } from './journal.ts'
import type { Origin } from './note.ts'
import { StepPromise } from './step-promise.ts'
import type { Undo } from './undos.ts'

/** What a kind of step does. */
export interface Behaviour<T> {
  /** Does its next piece of work, and then calls `save`, `wait` or neither, if the job must yield. */
  advance(step: Reached): void | Promise<void>
  /** Its result, or what it throws. */
  read(entry: Entry): T | Promise<T>
  /** Looks at an outcome that no pass has had. If false, it has saved what makes the step wait again. */
  accepts?(step: Reached, entry: Entry): Promise<boolean>
  undo?: Undo | undefined
}

export interface StepCall {
  readonly id: string
  readonly name: string
  readonly kind: StepKind
  /** How many steps the pass had called before it. */
  readonly position: number
  readonly branch: Branch
  /** What is saved of the call, if a later pass could take another step for it. */
  readonly origin: Origin | undefined
}

/** Whether a step of this kind does all its work in the pass, and so can outlast the task's function. */
export const worksInPass = (kind: StepKind): boolean => kind === 'run' || kind === 'add'

/** A step that the task has called, and that has yet to be given its outcome. */
export class Reached implements StepCall {
  declare readonly id: string
  declare readonly name: string
  declare readonly kind: StepKind
  declare readonly position: number
  declare readonly branch: Branch
  declare readonly origin: Origin | undefined
  readonly behaviour: Behaviour<unknown>
  readonly promise: StepPromise<unknown>
  resolve!: (value: unknown) => void
  reject!: (error: unknown) => void
  /** Whether something waits for its promise, and in which branch. */
  isAwaited = false
  waiter: Branch | undefined
  isRaced = false
  /** It is the undo of another step. */
  isUndo = false
  /** Whether the task has at some time waited for it, or for the branch that it is in. */
  isHeeded: boolean
  /** The task waited for it beside other steps, so its branch may lose a race and go on by itself. */
  mayLose: boolean
  /** It waits for a time, a message or children. */
  isWaiting = false
  /** Present while it has work to do. */
  go: (() => void) | undefined
  wantsTurn = true

  /** `lastGiven` is the step whose outcome the task had last. */
  constructor(call: StepCall, behaviour: Behaviour<unknown>, lastGiven: Reached | undefined) {
    Object.assign(this, call)
    this.behaviour = behaviour
    this.isHeeded = this.mayLose = call.branch === DETACHED && lastGiven?.mayLose === true
    this.promise = new StepPromise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
    this.promise.markHandled()
  }

  /** `isAlone` says that no other step lacks its outcome. It reads the stack unless it is told `waiter`. */
  noteWaiter(isAlone: boolean, waiter = currentBranch()): Branch {
    this.waiter = waiter
    this.isHeeded ||= waiter !== DETACHED
    this.mayLose ||= waiter !== DETACHED && !isAlone
    return waiter
  }
}
