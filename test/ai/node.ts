import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { ROOT } from '../support/machine.ts'

/** Runs a file of the repository in a process of its own. */
export function startNode(file: string, env: object) {
  const hook = new URL('from-source.ts', import.meta.url).href
  return spawn(process.execPath, ['--import', hook, join(ROOT, file)], {
    env: { PATH: process.env.PATH, TICKWORK_LOG_LEVEL: 'silent', ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
}
