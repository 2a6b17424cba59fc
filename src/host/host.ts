import type { Env } from '../support/env.ts'
import type { DispatchOptions, WorkRequest } from '../types/running.ts'
import type { FreeConnections } from './connections.ts'
import type { Held, ProbeTarget } from './probe.ts'

/** The limits that an invocation cannot measure, and so has to keep to by counting. */
export interface HostLimits {
  /** Those of the current request. Undefined where connections are not counted. */
  connections: FreeConnections | undefined
  /** Whether the workers that the host's invoker calls use this request's connections. */
  sharesConnections: boolean
  /** Whether such a call itself holds a connection until it is answered. */
  holdsConnection: boolean
  /** How long a tick's worker goes on claiming before it leaves the rest to a fresh invocation. */
  claimFor: number
  /** The requests that a tick has the CPU time for. */
  tickRequests: number
}

/** Calls a worker. `borrowed` is how many of the caller's connections its jobs may hold. */
export type Invoke = (request: WorkRequest, borrowed?: number) => Promise<unknown>

/** How a deployment starts the jobs that fall due, for `doctor` and `dev`. */
export interface HostDescription {
  platform: 'cloudflare' | 'vercel'
  wakeUps: 'alarms' | 'wake' | undefined
  linger: number
  /** If the cron's ticks have another cap than `defaults` gives. */
  maxWorkers?: number | undefined
}

/** What a platform adapter tells a queue about where it runs. */
export interface Host {
  env(): Env
  /** Which kind of deployment this is, on a platform whose previews get production's variables. */
  stage?(): 'production' | 'preview' | undefined
  /** Given beside a stage that is a guess: a cron's is 'production', and a doubtful request's 'preview'. */
  version?(): string | undefined
  /** Its clocks do not move while code computes, so no time that was heard before a run can be built on. */
  clockStandsStill?: boolean
  /** Sees to it that a tick runs at about that time. Calls to the store wait for it, so it must be quick. */
  wakeUp?(at: Date): Promise<void>
  /** Whether to ask for wake-ups now. Default: whether there is a `wakeUp`. */
  wakesUp?(): boolean
  /** The limits of the current invocation, and the settings of a tick. Options given in code win. */
  defaults(): Omit<DispatchOptions, 'invoke' | 'signal'>
  /** How a tick starts its workers; undefined when it can only run them itself. */
  invoker?(): Invoke | undefined
  limits?(): HostLimits
  describe?(): HostDescription
  /** A response goes on, and is billed, after its reader has left. */
  missesDisconnects?: boolean
  /** Makes the probe's fetches where workers run, if that is not in a request like this one. */
  probeWorkers?(target: ProbeTarget): Promise<Held[]>[] | undefined
  /** Keeps the current invocation alive for `work`, as far as the platform allows. */
  keepAlive?(work: Promise<unknown>): void
  /** Stands for the current request, where requests cannot share I/O. Undefined if it is not known. */
  request?(): object | undefined
  /** What a worker kicked now would be asked; undefined when none can be. */
  kickRequest?(): (WorkRequest & { budget: number; concurrency: number }) | undefined
  /** Starts that worker after `delay`, and keeps the caller's invocation alive for it. */
  kick?(request: WorkRequest, delay: number): void
}
