// What kind of project a folder holds.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { parseConfig, readExact } from './config-file.ts'

export const LOCAL_GATEWAY = 'http://127.0.0.1:8079'

/** In wrangler's own order of preference. */
const WRANGLER_FILES = ['wrangler.json', 'wrangler.jsonc', 'wrangler.toml']

export const VERCEL_FILES = ['json', 'toml', 'ts', 'mts', 'js', 'mjs', 'cjs'].map(
  (end) => `vercel.${end}`,
)

export const has = (cwd: string, path: string) => existsSync(join(cwd, path))

export function wranglerFile(cwd: string): string | undefined {
  return WRANGLER_FILES.find((name) => has(cwd, name))
}

export function vercelFile(cwd: string): string | undefined {
  return VERCEL_FILES.find((name) => has(cwd, name))
}

export interface Manifest {
  /** With those for development. */
  dependencies: Record<string, string>
  scripts: Record<string, string>
}

export async function manifestOf(cwd: string): Promise<Manifest> {
  const manifest = parseConfig('package.json', (await readExact(cwd, 'package.json')) ?? '{}')
  const { dependencies, devDependencies, scripts } = manifest as Record<
    string,
    Record<string, string>
  >
  return { dependencies: { ...devDependencies, ...dependencies }, scripts: { ...scripts } }
}

export const extensionFor = (cwd: string) => (has(cwd, 'tsconfig.json') ? 'ts' : 'js')

/** Where the dev server reads its variables. A new `.dev.vars` would hide `.env` from wrangler. */
export function localEnvFile(cwd: string, onWorkers = wranglerFile(cwd) !== undefined): string {
  const usesDotEnv = !has(cwd, '.dev.vars') && (has(cwd, '.env') || has(cwd, '.env.local'))
  return onWorkers && !usesDotEnv ? '.dev.vars' : '.env.local'
}
