import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { DEFAULT_NAME, nameInEnvironment } from '../../platforms/vercel-environment.ts'
import { tidy } from '../../support/env.ts'
import { readBaseName } from './init/project-code.ts'
import { readEnvFile } from './input/env-file.ts'
import type { Io } from './io.ts'

/** The flags that every command takes. */
export interface GlobalFlags {
  queue?: string
  url?: string
  token?: string
  envFile?: string
  upgrade?: boolean
}

/** Earlier files win. */
const ENV_FILES = ['.dev.vars', '.env.local', '.env']

export interface Settings {
  env: Record<string, string>
  /** The names of the pair of variables that is in use. */
  credentials: { url: string; token: string }
  /** Where a variable came from, such as `.dev.vars`; undefined if it is not set. */
  sourceOf(variable: string): string | undefined
}

interface Layer {
  source: string
  variables: Io['env']
}

async function fileLayers(io: Io, envFile: string | undefined): Promise<Layer[]> {
  // `.env` is also a common name for a Python environment's folder.
  const isPresent = (name: string) =>
    statSync(resolve(io.cwd, name), { throwIfNoEntry: false })?.isDirectory() === false
  const names = envFile === undefined ? ENV_FILES.filter(isPresent) : [envFile]
  return Promise.all(
    names.map(async (source) => ({
      source,
      variables: await readEnvFile(resolve(io.cwd, source), source),
    })),
  )
}

/** The name that an app which calls `queueName` gives its queue, unless that is the default. */
async function projectsName(cwd: string, env: Settings['env']): Promise<string | undefined> {
  const base = await readBaseName(cwd)
  const name = base && nameInEnvironment(base, env)
  return name === DEFAULT_NAME ? undefined : name
}

/** Flags win over the environment, and the environment over files. An empty value is no value. */
export async function loadSettings(io: Io, flags: GlobalFlags): Promise<Settings> {
  const found = [
    { source: 'the environment', variables: io.env },
    ...(await fileLayers(io, flags.envFile)),
  ]
  const layerOf = (layers: Layer[], ...names: string[]) =>
    layers.find(({ variables }) => names.some((name) => tidy(variables[name])))

  // The nearest URL decides the pair, so a file cannot outrank the environment by its spelling.
  const nearest = layerOf(found, 'UPSTASH_REDIS_REST_URL', 'KV_REST_API_URL')
  const isKv = nearest !== undefined && !tidy(nearest.variables.UPSTASH_REDIS_REST_URL)
  const prefix = isKv ? 'KV_REST_API' : 'UPSTASH_REDIS_REST'
  const credentials = { url: `${prefix}_URL`, token: `${prefix}_TOKEN` }
  const layers: Layer[] = [
    { source: '--queue', variables: { TICKWORK_NAME: flags.queue } },
    { source: '--url', variables: { [credentials.url]: flags.url } },
    { source: '--token', variables: { [credentials.token]: flags.token } },
    ...found,
  ]

  const env: Settings['env'] = {}
  for (const { variables } of layers) {
    for (const [name, value] of Object.entries(variables)) {
      if (value !== undefined && !tidy(env[name])) env[name] = value
    }
  }
  // Else a preview's variables would lead to production's queue.
  const name = await projectsName(io.cwd, env)
  if (name && !tidy(env.TICKWORK_NAME)) {
    env.TICKWORK_NAME = name
    layers.push({ source: 'the tasks file', variables: { TICKWORK_NAME: name } })
  }
  if (isKv && env.UPSTASH_REDIS_REST_URL) env.UPSTASH_REDIS_REST_URL = ''
  return { env, credentials, sourceOf: (variable) => layerOf(layers, variable)?.source }
}

/** Which Redis the settings name and who named it, without the token. */
export function describeRedis({ env, credentials, sourceOf }: Settings): string {
  const [url, token] = [sourceOf(credentials.url), sourceOf(credentials.token)]
  const host = URL.parse(tidy(env[credentials.url]) ?? '')?.host
  const sources = url === token || !token ? `from ${url}` : `from ${url}, token from ${token}`
  return host ? `${host} (${sources})` : `the URL ${sources}`
}
