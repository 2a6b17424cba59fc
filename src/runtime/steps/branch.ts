// Which of a task's parallel branches the current code is in. JavaScript has no standard way to
// ask, but V8's stack goes on through each `await`, and names each place in a `Promise.all`.
import { fingerprint } from '../../support/ids.ts'

/**
 * The code's places in the `Promise.all`s around it, outermost first, such as '/2/0'.
 * `allSettled` and `any` count too. `race` leaves no frame.
 */
export type Branch = string

/** The task's own line of `await`s. An engine that cannot tell has no other. */
export const TRUNK: Branch = ''
/** Code that the task is not waiting for, such as a callback of `forEach`. */
export const DETACHED: Branch = '?'

/** Where in the code a call is made. */
export interface Site {
  /** The same for calls through the same lines, until a deployment moves them. */
  id: string
  /** The task's own function is what resumed to make it, so it is no branch of a race. */
  isTask: boolean
}

/** An adapter names its branches apart, so all the lines of the loop that it drives count as one place. */
export const IN_SCOPE: Site = { id: 'scope', isTask: false }

const MAX_FRAMES = 200

interface Frame {
  getFunctionName(): string | null
  getFileName(): string | null | undefined
  getLineNumber(): number | null
  getColumnNumber(): number | null
  isAsync(): boolean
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

export function isWithin(branch: Branch | undefined, outer: Branch): boolean {
  return branch === outer || (branch?.startsWith(`${outer}/`) ?? false)
}

/** `taskName` is the name of the task's function. */
export function currentSite(taskName: string): Site | undefined {
  // What the engine has on the stack depends on the event that it is handling.
  const isEngines = (frame: Frame) => frame.getFileName()?.startsWith('node:')
  const all = framesHere(MAX_FRAMES)?.filter((frame) => !isEngines(frame))
  if (!all) return undefined
  const end = all.findIndex((frame) => frame.getFunctionName() === 'tickworkTask')
  const frames = end < 0 ? all : all.slice(0, end)
  const outermost = frames.at(-1)
  return {
    id: fingerprint(frames.map((it) => `${it.getLineNumber()}:${it.getColumnNumber()}`).join()),
    isTask: end >= 0 && outermost?.getFunctionName() === taskName && !outermost.isAsync(),
  }
}

/** Whether `Promise.race` is what called the caller. */
export function isCalledByRace(): boolean {
  return framesHere(6)?.some((frame) => frame.getFunctionName() === 'race') ?? false
}
