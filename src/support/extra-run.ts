// The dashboard's page shares this file.
import { fingerprint } from './ids.ts'

/** At three bytes each, these and the suffix stay within a key's 512 bytes. */
const MAX_KEPT = 150

/** The key of the one-off job that `runNow` adds for the recurring job `key`. */
export function extraRunKey(key: string): string {
  const stem =
    key.length > MAX_KEPT ? `${key.slice(0, MAX_KEPT).toWellFormed()}~${fingerprint(key)}` : key
  return `${stem}/run-now`
}
