import { Ambient } from '../../support/ambient.ts'
import { checkCost } from '../../tasks/limits/rate-limit.ts'

interface Account {
  spent: number
}

/** What a test context's run and its steps would have spent from their limits. */
export class Spending {
  readonly #run: Account = { spent: 0 }
  readonly #steps: Account[] = []
  readonly #current = new Ambient<Account>()

  get total(): number {
    return this.#steps.reduce((sum, step) => sum + step.spent, this.#run.spent)
  }

  /** As `ctx.spend`, which inside a step is the step's. */
  readonly spend = (total: number): void => {
    const account = this.#current.value ?? this.#run
    account.spent = checkCost('spend', total)
  }

  forStep(cost: unknown = 0) {
    const account = { spent: checkCost('cost', cost) }
    this.#steps.push(account)
    const within = <T>(work: () => T): T => this.#current.with(account, work)
    return { within, spend: (total: number) => within(() => this.spend(total)) }
  }
}
