import type { Fault } from '../support/faults.ts'
import { workerOf } from './renewals.ts'

export type Gate = ReturnType<typeof createGate>

/** Holds the processes' requests while the primary changes. */
export function createGate() {
  let opened: Promise<unknown> = Promise.resolve()
  let closings = 0
  return {
    /**
     * Puts the gate between `fault` and Redis. Only a worker's late requests get through to the
     * next primary. A producer's could bring back a lost add after its cancel, and nobody would know.
     */
    behind(fault: Fault): Fault {
      return (request, forward) => {
        const before = closings
        return fault(request, async () => {
          await opened
          const isStale = closings > before && !workerOf(JSON.stringify(request.command))
          return isStale ? Response.error() : forward()
        })
      }
    },
    closeFor<T>(action: () => Promise<T>): Promise<T> {
      closings++
      const done = action()
      opened = done.catch(() => {})
      return done
    },
  }
}
