import type { Env } from '../support/env.ts'
import type { DispatchOptions, WorkRequest } from '../types/running.ts'

/** What a platform adapter tells a queue about where it runs. */
export interface Host {
  env(): Env
  /** The limits of the current invocation, and the settings of a tick. Options given in code win. */
  defaults(): Omit<DispatchOptions, 'invoke' | 'signal'>
  /** How a tick starts its workers; undefined when it can only run them itself. */
  invoker?(): DispatchOptions['invoke']
  /** What a worker kicked now would be asked; undefined when none can be. */
  kickRequest?(): (WorkRequest & { budget: number; concurrency: number }) | undefined
  /** Starts that worker after `delay`, and keeps the caller's invocation alive for it. */
  kick?(request: WorkRequest, delay: number): void
}
