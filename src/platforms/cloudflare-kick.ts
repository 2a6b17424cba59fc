// Starts a worker for the jobs that a handler has added.
import type { Engine } from '../engine/engine.ts'
import type { Invoke } from '../host/host.ts'
import { hostLimitsOf, parseWorkOptions } from '../runtime/options.ts'
import type { Notice, Terms } from '../runtime/terms.ts'
import { callWorker } from '../runtime/tick/call-worker.ts'
import { Loan } from '../runtime/tick/loan.ts'
import { runWorker } from '../runtime/worker/worker.ts'
import { atMost, pause } from '../support/clock.ts'
import type { WorkReport, WorkRequest } from '../types/running.ts'
import type { RequestConnections } from './cloudflare-connections.ts'

/** `waitUntil` gives 30 s from the response, which is later than any add in the handler. */
export const KICK_BUDGET = 29_000
/** A kick that has to run inside its handler leaves the handler this share of the subrequests. */
const HANDLER_SHARE = 0.5
/** How long a kick waits for the one before it, out of the second that it has to start in. */
const TURN_PATIENCE = 500
/** Each takes one of the handler's subrequests. */
const MAX_HELPERS = 5
const MAX_SUCCESSORS = 5

/** The workers of one request take turns at its connections, each with what the others have left. */
async function borrowing<T>(
  engine: Engine,
  pool: RequestConnections | undefined,
  work: (terms: Terms) => Promise<T>,
): Promise<T> {
  if (!pool) return work({})
  const { lastKick } = pool
  let passTurn = () => {}
  pool.lastKick = new Promise((resolve) => {
    passTurn = resolve
  })
  if (lastKick) await atMost(engine.clock, TURN_PATIENCE, lastKick)
  const loan = new Loan(pool)
  const keep = ({ connections }: Pick<Notice, 'connections'>) => {
    loan.shrinkTo(connections)
    passTurn()
  }
  const terms = { connections: loan.count, isBorrowed: true, onNotice: keep }
  return work(terms).finally(() => keep({ connections: 0 }))
}

export async function kick(engine: Engine, invoke: Invoke, request: WorkRequest, delay: number) {
  const endsAt = Date.now() + KICK_BUDGET
  const stayUntil = Date.now() + delay + (request.stay ?? 0)
  const timed = () => ({
    ...request,
    budget: Math.max(endsAt - Date.now(), 1),
    stay: Math.max(stayUntil - Date.now(), 0),
  })
  const { connections: pool, sharesConnections } = hostLimitsOf(engine)
  const helpers: Promise<unknown>[] = []

  function call(): Promise<WorkReport | undefined> {
    let hasGivenBack = false
    return borrowing(engine, sharesConnections ? pool : undefined, (terms) =>
      callWorker(
        () => invoke(timed(), terms.connections),
        (notice) => {
          terms.onNotice?.(notice)
          // It has met jobs, such as its own jobs' children, that need what it gave back.
          const needsHelp = hasGivenBack && notice.more && pool?.free !== 0
          if (needsHelp && helpers.length < MAX_HELPERS) helpers.push(call().catch(report))
          hasGivenBack = true
        },
      ),
    )
  }

  function runHere(terms: Terms): Promise<unknown> {
    const subrequests = Math.max(Math.floor((request.subrequests ?? 0) * HANDLER_SHARE), 10)
    const settings = parseWorkOptions(engine, { ...timed(), subrequests })
    // With no helper to call, it keeps what it has.
    const { connections } = terms
    return runWorker(engine, { ...settings, terms: { connections } }, { left: subrequests })
  }

  /** The one worker that stays for timers has them all to run, and may spend its subrequests first. */
  function leftTimers(last: WorkReport | undefined): boolean {
    if (!last?.started || !request.stay) return false
    return Date.now() + (last.more ? 0 : (last.nextIn ?? Infinity)) < stayUntil
  }

  const report = (error: Error) => engine.log.error(error.message)
  if (delay > 0) await pause(engine.clock, delay)
  try {
    let last = await call()
    for (let count = 0; count < MAX_SUCCESSORS && leftTimers(last); count++) last = await call()
  } catch (error) {
    report(error as Error)
    await borrowing(engine, pool, runHere)
  } finally {
    // A callee is ended when its caller is.
    for (const helper of helpers) await helper
  }
}
