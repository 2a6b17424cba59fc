// What one worker has claimed, as read from its exchanges.
//
// A job that is claimed ahead is listed as running before its task is called, and no listing shows the
// order of one claim's jobs. So this much is read on the way, and nothing on the way is changed.
import { readDeliveries } from '../../src/store/exchange.ts'

export class Claims {
  /** The runs that it has claimed, and that the model has not yet been told of. */
  untold = []
  /** By key, those that have neither begun nor gone back. */
  held = new Map()
  #worker
  /** Those that were claimed ahead and have begun, though the store cannot know it yet. */
  #unannounced = []
  #exchange

  constructor(worker) {
    this.#worker = worker
  }

  /** An exchange that is sent again says only what it said the first time. */
  sending(context, { endings = [] }) {
    const { sequence } = context
    if (sequence === this.#exchange?.sequence) return
    const returned = endings.flatMap(
      ({ key, as }) => (as === 'unstarted' && this.held.get(key)) || [],
    )
    for (const { key } of returned) this.held.delete(key)
    // A claim is known to have begun once none of its jobs is still held.
    const oldest = Math.min(...[...this.held.values()].map((run) => run.sequence))
    const known = this.#unannounced.filter((run) => run.sequence < oldest)
    this.#exchange = { sequence, returned, known }
  }

  /** Redis has the exchange, whether or not the worker hears its reply. */
  sent() {
    const { returned, known } = this.#exchange
    for (const run of returned) Object.assign(run, { ending: 'unstarted', endedAfter: -1 })
    for (const run of known) run.mayBeUnstarted = false
    this.#unannounced = this.#unannounced.filter((run) => run.mayBeUnstarted)
  }

  answered({ worker: workerId, claim }, reply, claimedAt) {
    const { sequence } = this.#exchange
    for (const [place, { key }] of readDeliveries(reply.started).entries()) {
      const isAhead = place >= claim.slots
      const run = { key, worker: this.#worker, workerId, sequence, claimedAt, isAhead }
      this.held.set(key, Object.assign(run, { mayBeUnstarted: isAhead }))
      this.untold.push(run)
    }
  }

  /** The run of the job whose task has just been called. */
  begin(key) {
    const run = this.held.get(key)
    this.held.delete(key)
    if (run.isAhead) this.#unannounced.push(run)
    return run
  }
}
