// What the limits should allow. It counts only what the store is certain to have counted.
import { bucketOf, TASKS } from './catalogue.ts'

export class Allowances {
  /** What `setLimit` has set, by bucket: { task, user, concurrency, rateLimit }. */
  own = new Map()
  #payments = []
  #closedUntil = new Map()

  maxOf = (job, kind) => this.own.get(bucketOf(job))?.[kind] ?? TASKS[job.task][kind]?.max

  pay(job, cost, at) {
    const payment = { bucket: bucketOf(job), cost, at }
    this.#payments.push(payment)
    return payment
  }

  usedBy(job, now) {
    const [bucket, { per }] = [bucketOf(job), TASKS[job.task].rateLimit]
    const recent = this.#payments.filter((it) => it.bucket === bucket && it.at + per > now)
    return recent.reduce((sum, { cost }) => sum + cost, 0)
  }

  close(job, until) {
    this.#closedUntil.set(bucketOf(job), Math.max(this.closedUntil(job), until))
  }

  closedUntil = (job) => this.#closedUntil.get(bucketOf(job)) ?? 0
}
