import type { FreeConnections } from '../../host/connections.ts'

/** The connections that one worker has from its caller's request. */
export class Loan {
  count: number
  readonly #connections: FreeConnections

  /** It takes all that are free, since the worker soon gives back what it has no job for. */
  constructor(connections: FreeConnections) {
    this.#connections = connections
    this.count = connections.free
    connections.free = 0
  }

  shrinkTo(count = this.count): void {
    if (count >= this.count) return
    this.#connections.free += this.count - count
    this.count = count
  }
}
