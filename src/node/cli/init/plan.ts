import { readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { has } from './project.ts'

/** What init means to do. It is complete before anything is written, so a failure writes nothing. */
export interface Plan {
  /** New files. One that exists is kept. */
  create: { path: string; text: string }[]
  /** Files that gain lines and lose none, or that do not exist yet. */
  extend: { path: string; text: string; what: string }[]
  /** The one edit that changes a value of the user's, which therefore needs their consent. */
  change?: { path: string; text: string | undefined; what: string }
  /** What is left to the user. */
  steps: string[]
  /** The local settings beyond Redis's and the secret. */
  variables: Record<string, string>
  devServer: string
  toDeploy: string
}

/** `tasks.ts`, unless the project has something else of that name. */
export function tasksPath(cwd: string, folder: string, extension: string, needs: RegExp): string {
  const usual = posix.join(folder, 'tasks')
  const file = `${usual}.${extension}`
  const isTaken = ['', '.ts', '.tsx', '.js', '.jsx', '.mjs'].some((end) => has(cwd, usual + end))
  const isOurs = has(cwd, file) && needs.test(readFileSync(join(cwd, file), 'utf8'))
  return isTaken && !isOurs ? posix.join(folder, `tickwork-tasks.${extension}`) : file
}

/** How `from` imports `to`, without the extension. */
export function importPath(from: string, to: string): string {
  const path = posix.relative(posix.dirname(from), to).replace(/\.[jt]sx?$/, '')
  return path.startsWith('../') ? path : `./${path}`
}
