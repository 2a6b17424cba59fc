import { setTimeout as sleep } from 'node:timers/promises'
import { now } from './ledger.ts'

/** Resolves to whether `test` came true in time. */
export async function comesTrue(test: () => Promise<boolean>, patience: number, interval = 20) {
  for (const deadline = now() + patience; !(await test()); await sleep(interval)) {
    if (now() > deadline) return false
  }
  return true
}

/** For what the harness itself needs, which only a broken machine would not give. */
export async function until(what: string, test: () => Promise<boolean>): Promise<void> {
  if (!(await comesTrue(test, 30_000))) throw new Error(`It waited 30 s for ${what}.`)
}

/** Resolves early, to false, once `signal` has fired. */
export const pause = (ms: number, signal: AbortSignal) =>
  sleep(ms, true, { signal }).catch(() => false)
