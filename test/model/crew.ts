// The processes of one scenario, which take turns and follow one clock.
import { LEASE, START } from './catalogue.ts'
import { Process } from './process.ts'

/** Short enough for a worker's heartbeats to keep its lease. */
export const STRIDE = 5000

/** A subclass gives `optionsOf(process)`, where `process()` is the one that gets those options. */
export class Crew {
  now = START
  /** Workers and ticks that have not ended. */
  workers = []
  /** The processes that only make calls. */
  clients = []
  #made = 0

  constructor(send, random, tally) {
    this.tally = tally
    this.random = random
    this.network = { send, fault: 'none' }
  }

  pick = (list) => list[this.random.between(0, list.length - 1)]
  next = () => ++this.#made

  spawn(network = this.network, options = {}) {
    const overrides = { ...this.optionsOf(() => process), ...options }
    const settings = { now: this.now, retention: '1d', overrides }
    const process = new Process(`w${String(this.next()).padStart(5, '0')}`, network, settings)
    return process
  }

  spawnClient(network, options) {
    this.clients.push(this.spawn(network, options))
    return this.clients.at(-1)
  }

  async launch(options, diesAfter = Infinity) {
    const worker = this.spawn()
    this.workers.push(worker)
    worker.repliesLeft = diesAfter
    worker.work(options)
    await this.resume(worker)
  }

  async tick(diesAfter = Infinity) {
    const tick = this.spawn()
    this.workers.push(Object.assign(tick, { isTick: true, repliesLeft: diesAfter }))
    tick.queue.dispatch({ concurrency: 20 }).then(
      () => Object.assign(tick, { hasEnded: true }),
      (error) => Object.assign(tick, { hasEnded: true, error }),
    )
    await this.resume(tick)
  }

  async resume(worker) {
    await worker.catchUp(this.now)
    if (worker.error && !worker.isCutOff) throw worker.error
    if (worker.isCutOff) {
      this.tally.crashes++
      await worker.catchUp(this.now + 2 * LEASE)
    }
    if (worker.hasEnded || worker.isCutOff) this.workers.splice(this.workers.indexOf(worker), 1)
  }

  async advance(duration) {
    for (const end = this.now + duration; this.now < end; ) {
      this.now = Math.min(end, this.now + (this.workers.length > 0 ? STRIDE : Infinity))
      await Promise.all(this.clients.map((it) => it.catchUp(this.now)))
      for (const worker of this.workers.filter((it) => !(it.thawsAt > this.now)))
        await this.resume(worker)
    }
  }

  async close() {
    for (const worker of [...this.workers])
      await this.resume(Object.assign(worker, { isCutOff: true }))
  }
}
