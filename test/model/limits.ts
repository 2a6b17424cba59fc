// The model's limits. It keeps every start and counts afresh, where the store keeps running totals.
import { TASKS } from './catalogue.ts'

function limitsOf(job, kind) {
  return (TASKS[job.task][kind] ?? []).map((limit) => {
    const owner = limit.scope ?? `${job.task}.${limit.by ?? ''}`
    return { ...limit, owner, bucket: `${kind} ${owner} ${job.args?.[limit.by] ?? ''}` }
  })
}

const isFromSuccess = (limit) => limit.from === 'success'

/** A cooldown from success lets one job run at a time, until one succeeds. */
function slotsOf(job) {
  const cooldowns = limitsOf(job, 'cooldown').filter(isFromSuccess)
  return [...limitsOf(job, 'concurrency'), ...cooldowns.map((limit) => ({ ...limit, max: 1 }))]
}

/** Whether one limit covers both jobs, even if in different buckets. */
export function shareLimit(a, b) {
  return ['concurrency', 'rateLimit', 'cooldown'].some((kind) =>
    limitsOf(a, kind).some(({ owner }) => limitsOf(b, kind).some((it) => it.owner === owner)),
  )
}

export class Limits {
  #holders = new Map()
  #starts = new Map()
  #cooldowns = new Map()

  #fullWindow(job, now, drops) {
    return limitsOf(job, 'rateLimit').find(({ bucket, max, per, drop = false }) => {
      const recent = (this.#starts.get(bucket) ?? []).filter((time) => now - time < per)
      return drop === drops && recent.length >= max
    })
  }

  /** The bucket that the job must wait for, if any. */
  blocker(job, now) {
    const full = slotsOf(job).find(({ bucket, max }) => this.#holders.get(bucket)?.size >= max)
    return (full ?? this.#fullWindow(job, now, false))?.bucket
  }

  /** A job's own retries are not inside its cooldown, nor is a replayed dead letter. */
  isCooling(job, now) {
    if (job.isReplay) return false
    return limitsOf(job, 'cooldown').some(({ bucket }) => {
      const cooldown = this.#cooldowns.get(bucket)
      return cooldown?.until > now && !(job.occurrence && cooldown.owner === job.occurrence)
    })
  }

  /** The reasons for which a limit may cancel the job now. */
  dropReasons(job, now) {
    return [
      ...(this.isCooling(job, now) ? ['cooldown'] : []),
      ...(this.#fullWindow(job, now, true) ? ['rate-limit'] : []),
    ]
  }

  spend(run, now) {
    const { job } = run
    for (const { bucket } of slotsOf(job)) {
      this.#holders.set(bucket, (this.#holders.get(bucket) ?? new Set()).add(run))
    }
    for (const { bucket } of limitsOf(job, 'rateLimit')) {
      this.#starts.set(bucket, [...(this.#starts.get(bucket) ?? []), now])
    }
    for (const limit of limitsOf(job, 'cooldown')) {
      if (isFromSuccess(limit) || this.#cooldowns.get(limit.bucket)?.until > now) continue
      this.#cooldowns.set(limit.bucket, { until: now + limit.window, owner: job.occurrence })
    }
  }

  refund({ job, startedAt }) {
    for (const { bucket } of limitsOf(job, 'rateLimit')) {
      const starts = this.#starts.get(bucket)
      starts.splice(starts.indexOf(startedAt), 1)
    }
    for (const limit of limitsOf(job, 'cooldown').filter((it) => !isFromSuccess(it))) {
      const isItsOwn = this.#cooldowns.get(limit.bucket)?.until === startedAt + limit.window
      if (isItsOwn) this.#cooldowns.delete(limit.bucket)
    }
  }

  release(run, succeeded, now) {
    for (const holders of this.#holders.values()) holders.delete(run)
    if (!succeeded) return
    for (const { bucket, window } of limitsOf(run.job, 'cooldown').filter(isFromSuccess)) {
      this.#cooldowns.set(bucket, { until: now + window })
    }
  }
}
