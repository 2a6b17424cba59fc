// What a run tells its limits: what it has really spent, and that others should back off.
import { DeferError, RetryError, ValidationError } from '../../errors.ts'
import type { When } from '../../store/protocol.ts'
import type { BackOff, Exchange, Spend } from '../../store/worker-protocol.ts'
import { parseDuration, parseTime } from '../../support/time.ts'
import { checkCost } from '../../tasks/limits/rate-limit.ts'
import type { Claim, RunState } from './state.ts'

/** What an attempt at a step has been charged, and when by Redis's clock. */
export interface Payment {
  paid: number
  paidAt: number
  /** It has called `spend`. */
  isSettled?: boolean
}

/** What a worker's runs have for its next exchange. */
export class Adjustments {
  readonly #spends = new Map<Payment | RunState, Spend>()
  #backOffs: BackOff[] = []
  readonly #onAdded: (isUrgent: boolean) => void

  constructor(onAdded: (isUrgent: boolean) => void) {
    this.#onAdded = onAdded
  }

  get hasBackOffs(): boolean {
    return this.#backOffs.length > 0
  }

  /** Only the last total of each run or attempt is sent. */
  spend(owner: Payment | RunState, spend: Spend): void {
    this.#spends.set(owner, { ...(this.#spends.get(owner) ?? spend), total: spend.total })
    this.#onAdded(false)
  }

  backOff(request: BackOff): void {
    this.#backOffs.push(request)
    this.#onAdded(true)
  }

  take(): Pick<Exchange, 'spends' | 'backOffs'> | undefined {
    if (this.#spends.size === 0 && !this.hasBackOffs) return undefined
    const spends = this.#spends.size > 0 ? [...this.#spends.values()] : undefined
    const backOffs = this.hasBackOffs ? this.#backOffs.splice(0) : undefined
    this.#spends.clear()
    return { spends, backOffs }
  }
}

export function checkIsPriced(field: string, { task }: Claim): void {
  if (task.limits.stored.some(({ cost }) => cost)) return
  throw new ValidationError(
    field,
    `has no limit to spend from. Give "${task.name}" a rateLimit with a cost, which may be () => 0.`,
  )
}

/** Sets what the attempt with this `payment` has spent in all, or else the run. */
export function spend(state: RunState, total: number, payment = state.attempt?.payment): void {
  checkCost('spend', total)
  const { claim } = state
  if (!claim) return
  checkIsPriced('spend', claim)
  const { job, task, token } = claim
  const whose = payment ? { paid: payment.paid, paidAt: payment.paidAt } : { key: job.key, token }
  const request = { limits: task.limits.stored, group: job.group, total, ...whose }
  if (payment) Object.assign(payment, { paid: total, isSettled: true })
  state.surroundings.adjustments?.spend(payment ?? state, request)
}

function ownTime({ at, after }: DeferError | RetryError): When | undefined {
  try {
    if (at !== undefined) return { at: parseTime('at', at) }
    return { after: parseDuration('after', after) }
  } catch {
    // It gave none, or a bad one, which the job's own retry reports.
    return undefined
  }
}

/** Has others wait if `thrown` asks for that. `retry` is when the job or the step itself goes on. */
export function backOffFor(state: RunState, thrown: unknown, retry?: When): void {
  const asks = (thrown instanceof DeferError || thrown instanceof RetryError) && thrown.backOff
  const when = asks && (ownTime(thrown) ?? retry)
  if (!when || !state.claim) return
  const { job, task } = state.claim
  const { group } = job
  const order = group === undefined && task.declaration?.ordered?.isKeyed ? job.order : undefined
  const request = { task: job.task, limits: task.limits.stored, group, order, ...when }
  state.surroundings.adjustments?.backOff(request)
}
