import { accessSync, constants, statSync } from 'node:fs'
import { delimiter, join } from 'node:path'

export interface RedisBinary {
  name: 'redis-server' | 'valkey-server'
  path: string
}

/** Looks on PATH for `redis-server`, then for `valkey-server`. */
export function findRedisBinary(): RedisBinary | undefined {
  const directories = (process.env.PATH ?? '').split(delimiter).filter(Boolean)
  const extension = process.platform === 'win32' ? '.exe' : ''
  for (const name of ['redis-server', 'valkey-server'] as const) {
    const path = directories.map((directory) => join(directory, name + extension)).find(canRun)
    if (path) return { name, path }
  }
  return undefined
}

function canRun(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  } catch {
    return false
  }
}
