import type { CostAnswer } from '../../store/flow.ts'
import type { Ending } from '../../store/worker-protocol.ts'
import { type Payment, spend } from '../context/spending.ts'
import { labelOf, stepFault } from './faults.ts'
import type { Pass } from './pass.ts'
import type { Reached } from './reached.ts'

/**
 * Has each attempt at a step with a `cost` pay before it starts. A step that the store refuses waits, and
 * parks the job. The claim that resumes it has then paid for that step.
 */
export class Payments {
  readonly #pass: Pass
  readonly #costs = new Map<string, number>()
  readonly #answers = new Map<string, CostAnswer>()

  constructor(pass: Pass) {
    this.#pass = pass
  }

  /** Whether the step has asked in this pass, for which it first had to fit the invocation. */
  hasAsked({ id }: Reached): boolean {
    return this.#costs.has(id)
  }

  /** The payment for the step's next attempt. If there is none, the step has asked for it, or waits. */
  take(step: Reached, cost: number): Payment | undefined {
    const { id } = step
    const answer = this.#answers.get(id) ?? this.#paidByClaim(step)
    if (answer?.max !== undefined) {
      const message = `${labelOf(step.name)} has a cost of ${cost}, which is above the limit of ${answer.max}, so it could never start. Split its work, or raise the limit.`
      throw stepFault('ValidationError', message)
    }
    if (answer?.paidAt !== undefined) {
      this.#answers.delete(id)
      this.#costs.delete(id)
      return { paid: cost, paidAt: answer.paidAt }
    }
    this.#costs.set(id, cost)
    if (answer) this.#pass.wait(step, false)
    else this.#pass.save(step, { id, cost, weight: 8, bytes: 0 })
    return undefined
  }

  /** The step will not start in this pass after all. */
  giveBack(step: Reached, cost: number): void {
    const paidAt = this.#paidByClaim(step)?.paidAt
    if (paidAt !== undefined) spend(this.#pass.state, 0, { paid: cost, paidAt })
  }

  accept(answers: CostAnswer[]): void {
    for (const answer of answers) this.#answers.set(answer.id, answer)
  }

  /** What the claim must pay, if the job parks on `waits`. */
  needs(waits: Reached[]): Ending['needs'] {
    const step = waits.find(({ id }) => this.#answers.has(id))
    return step && { id: step.id, cost: this.#costs.get(step.id) ?? 0 }
  }

  /** It answers once, since each attempt pays. */
  #paidByClaim({ id }: Reached): CostAnswer | undefined {
    const { job, claimedAt } = this.#pass.claim
    if (job.paidStep !== id) return undefined
    job.paidStep = undefined
    return { id, paidAt: claimedAt }
  }
}
