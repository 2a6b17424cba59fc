// The jobs that both engines run, each given as a function of the engine's own step.
import { argumentsFor } from '../work.ts'

export type RunStep = <Result>(name: string, fn: () => Result) => PromiseLike<Result>

/** Milliseconds on the monotonic clock, which all processes share. */
export const now = () => Number(process.hrtime.bigint() / 1000n) / 1000

/** Each step saves 100 bytes. Gives the number of steps whose result came back right. */
export async function takeSteps(run: RunStep, count: number): Promise<number> {
  let done = 0
  for (let n = 0; n < count; n++) if ((await run('step', () => argumentsFor(n))).n === n) done++
  return done
}

/** Gives the time at which the step after the message began. */
export async function awaitMessage(run: RunStep, message: () => PromiseLike<unknown>) {
  await run('before', () => argumentsFor(0))
  await message()
  return run('after', now)
}

/** What a caller can ask of either engine. The jobs resolve with their results. */
export interface Contender {
  stepper(key: string, count: number): Promise<number>
  waiter(key: string): Promise<number>
  send(key: string): Promise<unknown>
}
