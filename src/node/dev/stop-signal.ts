import { constants } from 'node:os'

/** One Ctrl-C arrives twice under `npm run`: from the terminal, and again from npm. */
const ECHO_WINDOW = 500
const PARENT_CHECK = 250

/** npm hands SIGTERM to the shell that it runs a script in, which dies without passing it on. */
function onLosingNpm(stop: () => void): void {
  if (!process.env.npm_lifecycle_event) return
  const parent = process.ppid
  setInterval(() => process.ppid !== parent && stop(), PARENT_CHECK).unref()
}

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
  onLosingNpm(() => controller.abort())
  return controller.signal
}
