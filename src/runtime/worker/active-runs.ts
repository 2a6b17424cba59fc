import type { Engine } from '../../engine/engine.ts'
import { MAX_VALUE_BYTES } from '../../store/codec.ts'
import type { Save } from '../../store/flow.ts'
import { items } from '../../store/protocol.ts'
import type { Delivery, Ending, Exchange, ExchangeReply } from '../../store/worker-protocol.ts'
import type { AbortCause, Claim, Surroundings } from '../context/state.ts'
import { Run } from '../run/run.ts'
import { Room } from '../steps/outbox.ts'
import type { Pass } from '../steps/pass.ts'
import { Outputs } from './outputs.ts'

/** With this many, the script that records them stays short. */
const MAX_ENDINGS = 200

function bytesOf({ args, otherItems, flow }: Delivery): number {
  return (
    args.length +
    (flow?.bytes ?? 0) +
    (otherItems?.reduce((sum, item) => sum + item.args.length, 0) ?? 0)
  )
}

/** A worker's jobs that are running, and those whose endings wait to be recorded. */
export class ActiveRuns {
  readonly outputs: Outputs
  readonly #engine: Engine
  readonly #surroundings: Surroundings
  readonly #onEnded: (ending: Ending) => void
  readonly #runs = new Map<string, Run>()
  readonly #endings: Ending[] = []
  /** The endings of runs that had steps or chunks, which may build on earlier exchanges. */
  readonly #afterSteps = new WeakSet<Ending>()
  /** The passes whose saves are on their way. */
  #saving: Pass[] = []
  #bytes = 0
  /** One timer serves every run's timeout, since a timer costs more than a small job does. */
  #timer: { at: number; cancel(): void } | undefined

  constructor(engine: Engine, surroundings: Surroundings, onEnded: (ending: Ending) => void) {
    this.#engine = engine
    this.outputs = new Outputs(engine.clock, surroundings.onSave)
    this.#surroundings = { ...surroundings, onChunk: (state) => this.outputs.note(state) }
    this.#onEnded = onEnded
  }

  get size(): number {
    return this.#runs.size
  }

  get endings(): readonly Ending[] {
    return this.#endings
  }

  /** Jobs claimed whose endings are not yet recorded. */
  get held(): number {
    return this.#runs.size + this.#endings.length
  }

  get bytes(): number {
    return this.#bytes
  }

  /** How much longer the longest run may last. */
  get horizon(): number {
    const now = this.#engine.clock.now()
    let latest = now
    for (const run of this.#runs.values()) latest = Math.max(latest, run.state.deadline)
    return latest - now
  }

  /** Those that are running, and those whose endings wait. */
  get jobs(): { key: string; task?: string }[] {
    const running = [...this.#runs.values()].map(({ claim }) => claim.job)
    return [...running.flatMap((job) => [job, ...(job.otherItems ?? [])]), ...this.#endings]
  }

  holds(claim: Claim): boolean {
    return this.#runs.get(claim.job.key)?.claim === claim
  }

  start(claim: Claim): void {
    const run = new Run(this.#engine, this.#surroundings, claim, this.#ended)
    this.#runs.set(claim.job.key, run)
    this.#bytes += bytesOf(claim.job)
    this.timeOutAt(run.deadline)
    run.start()
  }

  handBack(job: Delivery, token: string): void {
    for (const { key, task } of [job, ...(job.otherItems ?? [])])
      this.#endings.push({ key, task, token, as: 'unstarted' })
  }

  get hasSaves(): boolean {
    for (const run of this.#runs.values()) if (run.pass?.hasUnsent) return true
    return false
  }

  /** Whether no run can go on before the next exchange. */
  get areAllBlocked(): boolean {
    for (const run of this.#runs.values()) if (!run.pass?.isBlocked) return false
    return true
  }

  /** Takes the saves that fit in one request. */
  takeSaves(): Save[] | undefined {
    const [saves, room] = [[] as Save[], new Room()]
    for (const [key, { pass }] of this.#runs) {
      const save = this.outputs.has(key) ? undefined : pass?.takeSave(room)
      if (pass && save) this.#saving[saves.push(save) - 1] = pass
    }
    return saves.length > 0 ? saves : undefined
  }

  acceptSaves({ saved, now }: ExchangeReply): void {
    if (this.#saving.length === 0) return
    const byKey = new Map(items(saved).map((it) => [it.key, it]))
    for (const pass of this.#saving.splice(0)) pass.accept(byKey.get(pass.claim.job.key), now)
  }

  /** Fires the run's signal. Its key and slots stay taken until the task ends or times out. */
  cancel(key: string): void {
    const run = this.#runs.get(key)
    // A batch goes on for its other items.
    if (!run?.claim.job.otherItems) run?.state.abort('cancel')
  }

  async cutOffAll(cause: AbortCause): Promise<void> {
    await Promise.all([...this.#runs.values()].map((run) => run.cutOff(cause)))
  }

  /**
   * After Redis has lost writes, stops the runs that it does not hold, and those with steps or
   * chunks, which may be among them. `held` has the store's token for each key.
   */
  async stopUnknown(held: Map<string, string>, now: number): Promise<void> {
    const stopping = [...this.#runs.values()]
      .filter(
        ({ claim, pass, state }) => pass || state.output || held.get(claim.job.key) !== claim.token,
      )
      .map((run) => run.cutOff('lease'))
    for (const pass of this.#saving.splice(0)) pass.accept(undefined, now)
    await Promise.all(stopping)
  }

  /**
   * Then keeps the endings that still stand, among them the `unrecorded` ones, and gives up whatever
   * else the store holds. Such a job runs again, since what it had added may have been lost too.
   */
  agreeWith(held: Map<string, string>, unrecorded: Ending[]): void {
    const stands = (ending: Ending) =>
      held.get(ending.key) === ending.token && ending.as !== 'lost' && !this.#afterSteps.has(ending)
    this.#endings.push(...[...unrecorded, ...this.#endings.splice(0)].filter(stands))
    const known = new Set(this.jobs.map(({ key }) => key))
    for (const [key, token] of held)
      if (!known.has(key)) this.#endings.push({ key, token, as: 'lost', storeFailed: true })
  }

  /** Removes the endings that fit in one request: at least one, unless its chunks have yet to be sent. */
  takeEndings(): Ending[] {
    let [count, bytes] = [0, 0]
    for (const { key, outcome, next } of this.#endings) {
      if (this.outputs.has(key)) break
      bytes += (outcome?.length ?? 0) + (next?.args?.length ?? 0)
      if (count === MAX_ENDINGS || (count > 0 && bytes > MAX_VALUE_BYTES)) break
      count++
    }
    return this.#endings.splice(0, count)
  }

  takeProgress(): Exchange['progress'] {
    const reports: Exchange['progress'] = []
    for (const { state, claim } of this.#runs.values()) {
      if (!state.hasNewProgress) continue
      state.hasNewProgress = false
      reports.push({
        key: claim.job.key,
        token: claim.token,
        progress: JSON.stringify(state.progress),
      })
    }
    return reports
  }

  close(): void {
    this.#timer?.cancel()
  }

  readonly #ended = (run: Run, endings: Ending[]): void => {
    this.#runs.delete(run.claim.job.key)
    this.#bytes -= bytesOf(run.claim.job)
    this.#endings.push(...endings)
    const first = endings[0] as Ending
    if (run.pass || run.state.output) this.#afterSteps.add(first)
    if (first.as !== 'completed' && first.as !== 'parked') this.outputs.drop(first.key)
    this.#onEnded(first)
  }

  timeOutAt(at: number): void {
    if (at >= (this.#timer?.at ?? Infinity)) return
    const { clock } = this.#engine
    this.#timer?.cancel()
    const cancel = clock.after(at - clock.now(), () => {
      this.#timer = undefined
      let next = Infinity
      for (const run of [...this.#runs.values()]) {
        if (run.deadline <= clock.now()) void run.cutOff('timeout')
        else next = Math.min(next, run.deadline)
      }
      this.timeOutAt(next)
    })
    this.#timer = { at, cancel }
  }
}
