// Each read of Redis is a subrequest, so where a request has few, a long response must end before they do.
import { Engine } from '../engine/engine.ts'
import type { Queue } from '../types/queue.ts'

/** The share that is left for the app's own middleware, and for a last read that has to be sent again. */
const SPARE = 0.3

/** An engine for one response's reads, and whether they have used up what the platform allows. */
export function allowanceOf(queue: Queue): { engine: Engine; isSpent: () => boolean } {
  const engine = Engine.of(queue).current
  const subrequests = engine.host?.defaults().subrequests
  if (subrequests === undefined || engine.invocation) return { engine, isSpent: () => false }
  const meter = { left: subrequests }
  return {
    engine: engine.invoke({ meter }, (metered) => metered),
    isSpent: () => meter.left <= subrequests * SPARE,
  }
}
