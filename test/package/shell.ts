import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

/** As a user's shell has it: without this repository's npm settings, or any queue's. */
export const USER_ENV = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(npm_(package|lifecycle|config_local_prefix)|TICKWORK_|UPSTASH_|KV_REST_|NODE_ENV)/.test(
        name,
      ),
  ),
)

/** The command's standard output. If it fails, the error holds all that it printed. */
export async function sh(
  cwd: string,
  [command = '', ...args]: string[],
  env = {},
): Promise<string> {
  const { stdout } = await promisify(execFile)(command, args, {
    cwd,
    env: { ...USER_ENV, ...env },
  }).catch((error) => Promise.reject(new Error(`${error.message}\n${error.stdout}`)))
  return stdout
}
