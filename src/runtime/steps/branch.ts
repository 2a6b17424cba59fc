// Which of a task's parallel branches the current code is in. JavaScript has no standard way to
// ask, but V8's stack goes on through each `await`, and names each place in a `Promise.all`.

/**
 * The code's places in the `Promise.all`s around it, outermost first, such as '/2/0'.
 * `allSettled` and `any` count too. `race` leaves no frame.
 */
export type Branch = string

/** The task's own line of `await`s. An engine that cannot tell has no other. */
export const TRUNK: Branch = ''
/** Code that the task is not waiting for, such as a callback of `forEach`. */
export const DETACHED: Branch = '?'

const MAX_FRAMES = 200

interface Frame {
  getFunctionName(): string | null
  getPromiseIndex?(): number | null
}

const v8 = Error as { stackTraceLimit?: unknown; prepareStackTrace?: unknown }
const keepFrames = (_: unknown, frames: Frame[]) => frames

function framesHere(limit: number): Frame[] | undefined {
  const { stackTraceLimit, prepareStackTrace } = v8
  // `Reflect.set` does not throw where the built-in objects are frozen.
  Reflect.set(v8, 'stackTraceLimit', limit)
  Reflect.set(v8, 'prepareStackTrace', keepFrames)
  const frames: unknown = new Error().stack
  Reflect.set(v8, 'stackTraceLimit', stackTraceLimit)
  Reflect.set(v8, 'prepareStackTrace', prepareStackTrace)
  return Array.isArray(frames) && frames[0]?.getPromiseIndex ? frames : undefined
}

/** Its method is the frame at which the stack of a task, or of its middleware, ends. A minifier leaves a property's name. */
export const trunk = {
  async tickworkTask(run: () => unknown): Promise<unknown> {
    return await run()
  },
}

export function currentBranch(): Branch {
  const frames = framesHere(MAX_FRAMES)
  if (!frames) return TRUNK
  let branch = TRUNK
  for (const frame of frames) {
    const place = frame.getPromiseIndex?.()
    if (typeof place === 'number') branch = `/${place}${branch}`
    else if (frame.getFunctionName() === 'tickworkTask') return branch
  }
  return DETACHED
}

/** Whether `Promise.race` is what called the caller. */
export function isCalledByRace(): boolean {
  return framesHere(6)?.some((frame) => frame.getFunctionName() === 'race') ?? false
}
