// The jobs and publications that there should be, from what has been asked of the queue.
import { listenersOf, TASKS, tagOf } from './catalogue.ts'

export const isLive = ({ state }) => ['scheduled', 'queued', 'running'].includes(state)

/** A child is known by its key, and any other job by its arguments. */
export const idOf = ({ task, key, args }) => (task === 'errand' ? key : `${task} ${args.id}`)

export const tagsOf = ({ task, user, labels }) =>
  task === 'errand' ? labels : [...labels, tagOf(user)]

/**
 * A job has
 *   key         which the model learns only later if a publication has started it
 *   since       the number of its add or its publication
 *   place       [when it falls due, the number of its add or its replay]
 *   state       as it was last seen, and `status` is all that was seen then
 *   doom        { wasRunning, erases } once it has been cancelled, in any way
 *   isGone      it has been erased, or another job has taken its key
 *   letter      its dead letter
 *   mayLackTags it was last given arguments by a queue that lacks its task
 */
export class Model {
  jobs = new Map()
  publications = []
  #count = 0

  get present() {
    return [...this.jobs.values()].filter((job) => !job.isGone)
  }

  get live() {
    return this.present.filter(isLive)
  }

  get withLetters() {
    return [...this.jobs.values()].filter((job) => job.letter)
  }

  holderOf = (key) => this.present.find((job) => job.key === key)

  add({ dueAt, since = ++this.#count, ...given }) {
    const job = { id: idOf(given), user: given.args.user, labels: [], since, tries: 0, ...given }
    this.#begin(job, [dueAt, since])
    this.jobs.set(job.id, job)
    return job
  }

  replay(job, dueAt) {
    this.#begin(job, [dueAt, ++this.#count])
    job.isReplayed = true
  }

  #begin(job, place) {
    const holder = job.key && this.holderOf(job.key)
    if (holder) holder.isGone = true
    Object.assign(job, { place, state: 'queued', paidAttempts: new Set(), endings: new Set() })
    for (const field of ['isGone', 'doom', 'letter', 'hasBegun', 'passedBy']) job[field] = undefined
  }

  doom(job, erases = false) {
    if (!erases && !isLive(job)) return
    job.doom = { wasRunning: job.state === 'running', ...job.doom }
    job.doom.erases ||= erases
  }

  publish(name, data, at) {
    const since = ++this.#count
    this.publications.push({ name, ...data, since, at })
    for (const job of name === 'left' ? this.live : [])
      if (TASKS[job.task].cancelOn && job.user === data.user) this.doom(job)
    for (const { name: task } of listenersOf(name))
      this.add({ task, args: data, since, dueAt: 0, mayLackTags: true, isStarted: true })
  }

  /** The publications that the job's waits may take, in order. */
  heardBy = (job) =>
    this.publications.filter(
      ({ name, user, since }) => name === 'paid' && user === job.user && since > job.since,
    )
}
