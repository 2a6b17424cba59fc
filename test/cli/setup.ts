import { spawn } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { PassThrough, Writable } from 'node:stream'
import { afterAll, beforeAll, beforeEach, onTestFinished } from 'vitest'
import { createQueue, type QueueOptions } from '../../src/index.ts'
import { run } from '../../src/node/cli/program.ts'
import { type Backend, startBackend } from '../support/backend.ts'

const BIN = join(import.meta.dirname, '../../src/node/cli/bin.ts')
export const fixture = (name: string) => join(import.meta.dirname, 'fixtures', name)

export interface RunOptions {
  env?: Record<string, string | undefined>
  cwd?: string
  stdin?: string | Buffer
  terminal?: boolean
}

/** A folder with these files, removed after the test. */
export function folder(files: Record<string, string | Buffer> = {}): string {
  const root = mkdtempSync(join(tmpdir(), 'tickwork-cli-'))
  onTestFinished(() => rmSync(root, { recursive: true, force: true }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), content)
  }
  return root
}

/** Collects a command's output, and lets a test wait for some of it. */
function capture(isTTY = false) {
  const text = { out: '', err: '' }
  const waiters = new Set<() => void>()
  const stream = (name: 'out' | 'err') => {
    const writable = new Writable({
      write(chunk, _, done) {
        text[name] += chunk
        for (const check of waiters) check()
        done()
      },
    })
    return Object.assign(writable, { isTTY, columns: 100 })
  }
  const until = (pattern: RegExp) =>
    new Promise<RegExpExecArray>((resolve) => {
      const check = () => {
        const match = pattern.exec(text.out + text.err)
        if (match) resolve(match)
      }
      waiters.add(check)
      check()
    })
  return { text, until, stdout: stream('out'), stderr: stream('err') }
}

/** Starts the command line in this process. `stop` stands for Ctrl-C. */
export function start(args: string[], options: RunOptions = {}) {
  const { env = {}, cwd = folder(), terminal } = options
  const { text, until, stdout, stderr } = capture(terminal)
  const stdin = Object.assign(new PassThrough().end(options.stdin), { isTTY: terminal })
  const stopper = new AbortController()
  const io = { cwd, env: { ...env }, stdin, stdout, stderr, stopSignal: () => stopper.signal }
  const done = run(args, io).then((code) => ({ code, ...text }))
  const stop = () => {
    stopper.abort()
    return done
  }
  onTestFinished(() => stopper.abort())
  return { done, until, stop }
}

/** Starts it as a process of its own. */
export function startProcess(args: string[], { env, cwd = folder() }: RunOptions) {
  const { text, until, stdout, stderr } = capture()
  const child = spawn(process.execPath, [BIN, ...args], { cwd, env })
  child.stdout.pipe(stdout)
  child.stderr.pipe(stderr)
  onTestFinished(() => void child.kill('SIGKILL'))
  const done = new Promise((resolve) => child.once('close', resolve)).then((code) => ({
    code,
    ...text,
  }))
  return { child, done, until }
}

/** Gives a test file a Redis, which is empty at the start of each test. */
export function useCli(options?: Parameters<typeof startBackend>[0]) {
  let backend: Backend
  beforeAll(async () => {
    backend = await startBackend(options)
  })
  beforeEach(async () => {
    backend.faults.reset()
    await backend.client.flushall()
  })
  afterAll(() => backend.close())

  const env = () => ({
    UPSTASH_REDIS_REST_URL: backend.redis.url,
    UPSTASH_REDIS_REST_TOKEN: backend.redis.token,
  })
  const launch = (args: string[], given: RunOptions = {}) =>
    start(args, { ...given, env: { ...env(), ...given.env } })
  return {
    backend: () => backend,
    env,
    launch,
    tickwork: (args: string[], given?: RunOptions) => launch(args, given).done,
    json: async (args: string[], given?: RunOptions) =>
      JSON.parse((await launch([...args, '--json'], given).done).out),
    /** The application's side of the same Redis. */
    app: (given: QueueOptions = {}) =>
      createQueue({ redis: backend.redis, logger: { level: 'silent' }, ...given }),
  }
}
