// A file that holds runs open for as long as it exists, in whichever process they are.
import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

const arrivalOf = (path: string) => `${path}.arrival`

export async function waitAtLatch(path: string, signal: AbortSignal): Promise<void> {
  writeFileSync(arrivalOf(path), '')
  while (existsSync(path) && !signal.aborted) await sleep(50)
}

export function closeLatch(path: string) {
  writeFileSync(path, '')
  const forgetArrivals = () => rmSync(arrivalOf(path), { force: true })
  forgetArrivals()
  return {
    path,
    forgetArrivals,
    hasArrival: async () => existsSync(arrivalOf(path)),
    open: () => rmSync(path),
  }
}
