import { constants } from 'node:os'

/** One Ctrl-C arrives twice under `npm run`: from the terminal, and again from npm. */
const ECHO_WINDOW = 500

/** The first signal asks for an orderly stop; a later one ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController()
  let firstAt: number | undefined
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      firstAt ??= Date.now()
      if (Date.now() - firstAt > ECHO_WINDOW) process.exit(128 + constants.signals[name])
      controller.abort()
    })
  }
  return controller.signal
}
