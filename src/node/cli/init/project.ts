// What kind of project a folder holds.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { tidy } from '../../../support/env.ts'
import { isLoopback } from '../deployment.ts'
import { parseConfig, readExact } from './config-file.ts'

export const LOCAL_GATEWAY = 'http://127.0.0.1:8079'

/** In wrangler's own order of preference. */
const WRANGLER_FILES = ['wrangler.json', 'wrangler.jsonc', 'wrangler.toml']

export const has = (cwd: string, path: string) => existsSync(join(cwd, path))

export function wranglerFile(cwd: string): string | undefined {
  return WRANGLER_FILES.find((name) => has(cwd, name))
}

export async function dependenciesOf(cwd: string): Promise<Record<string, string>> {
  const manifest = parseConfig('package.json', (await readExact(cwd, 'package.json')) ?? '{}')
  const { dependencies, devDependencies } = manifest as Record<string, Record<string, string>>
  return { ...devDependencies, ...dependencies }
}

/** Where the dev server reads its variables. A new `.dev.vars` would hide `.env` from wrangler. */
export function localEnvFile(cwd: string, onWorkers = wranglerFile(cwd) !== undefined): string {
  const usesDotEnv = !has(cwd, '.dev.vars') && (has(cwd, '.env') || has(cwd, '.env.local'))
  return onWorkers && !usesDotEnv ? '.dev.vars' : '.env.local'
}

/** Where the project's dev server listens, unless it is told otherwise. */
export async function localOrigin(cwd: string, env: Record<string, string>): Promise<string> {
  const given = URL.parse(tidy(env.TICKWORK_URL) ?? '')
  if (given && isLoopback(given)) return given.origin
  if ((await dependenciesOf(cwd))['@cloudflare/vite-plugin']) return 'http://localhost:5173'
  const name = wranglerFile(cwd)
  if (!name) return `http://localhost:${tidy(env.PORT) ?? 3000}`
  const { dev } = parseConfig(name, (await readExact(cwd, name)) ?? '')
  return `http://localhost:${dev?.port ?? 8787}`
}
