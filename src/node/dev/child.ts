import { spawn } from 'node:child_process'

const GRACE = 5000
const POSIX = process.platform !== 'win32'

export interface Child {
  /** Its exit code. Rejects if it could not be started. */
  exited: Promise<number>
  /** Ends it and whatever it started. */
  stop(): Promise<void>
}

/**
 * Runs a dev server in a process group of its own, since `npm run` and wrangler start further
 * processes that a signal to the first would leave behind. It gets no keyboard.
 */
export function startChild(
  [command = '', ...args]: string[],
  options: { cwd: string; env: NodeJS.ProcessEnv },
): Child {
  // On Windows, package binaries are .cmd files, which only a shell runs.
  const shell = !POSIX && command !== process.execPath
  const child = spawn(command, args, {
    ...options,
    shell,
    detached: POSIX,
    stdio: ['ignore', 'inherit', 'inherit'],
  })
  const exited = new Promise<number>((resolve, reject) => {
    child.once('exit', (code) => resolve(code ?? 1))
    child.once('error', ({ message }) =>
      reject(new Error(`Could not run "${command}" (${message}). Check that it is installed.`)),
    )
  })
  const gone = exited.catch(() => {})
  const { pid } = child
  // The kernel closes this pipe however this process ends, and the shell then ends the group.
  const watchdog =
    POSIX && pid
      ? spawn('/bin/sh', ['-c', 'read _; kill -9 "-$1"', 'tickwork-watchdog', `${pid}`], {
          detached: true,
          stdio: ['pipe', 'ignore', 'ignore'],
        })
      : undefined
  const swept = watchdog && new Promise((resolve) => watchdog.once('close', resolve))

  async function stop() {
    if (!pid) return
    try {
      if (POSIX) process.kill(-pid, 'SIGTERM')
      else if (child.exitCode === null) spawn('taskkill', ['/pid', `${pid}`, '/t', '/f'])
    } catch {
      // The whole group has already gone.
    }
    const force = setTimeout(() => watchdog?.stdin.end(), GRACE)
    await gone
    clearTimeout(force)
    watchdog?.stdin.end()
    await swept
  }
  return { exited, stop }
}
