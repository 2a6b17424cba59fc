import { type ChildProcess, spawn } from 'node:child_process'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { RedisBinary } from './binary.ts'
import { freePort } from './free-port.ts'

export interface RedisProcess {
  port: number
  pid: number | undefined
  close(): Promise<void>
}

const PORT_ATTEMPTS = 5
const SHUTDOWN_GRACE_MS = 5000
const POSIX = process.platform !== 'win32'

/** Runs a Redis binary on loopback, and resolves once it accepts commands. */
export async function spawnRedis(binary: RedisBinary, args: string[]): Promise<RedisProcess> {
  const portFlag = args.lastIndexOf('--port')
  if (portFlag >= 0) return launch(binary, Number(args[portFlag + 1]), args)
  for (let attempt = 1; ; attempt++) {
    try {
      return await launch(binary, await freePort(), args)
    } catch (error) {
      if (attempt === PORT_ATTEMPTS || !/already in use/i.test(String(error))) throw error
    }
  }
}

async function launch(binary: RedisBinary, port: number, args: string[]): Promise<RedisProcess> {
  const directory = await mkdtemp(join(tmpdir(), 'tickwork-redis-'))
  const defaults = ['--port', `${port}`, '--bind', '127.0.0.1', '--dir', directory, '--save', '']
  // These come last, and so win: readiness is read from the log of a foreground process.
  const required = ['--daemonize', 'no', '--logfile', '', '--loglevel', 'notice']
  // In its own process group, Redis outlives a Ctrl-C until its clients have shut down.
  const server = spawn(binary.path, [...defaults, ...args, ...required], { detached: POSIX })
  const watchdog = POSIX && server.pid ? watchOver(server.pid, directory) : undefined
  const gone = new Promise((resolve) => server.once('close', resolve)).then(() => {
    watchdog?.kill('SIGKILL')
    return rm(directory, { recursive: true, force: true })
  })

  async function close() {
    server.kill('SIGTERM')
    // Redis ignores SIGTERM while it is frozen or cannot save.
    const force = setTimeout(() => server.kill('SIGKILL'), SHUTDOWN_GRACE_MS)
    await gone.finally(() => clearTimeout(force))
  }

  try {
    await untilReady(server, binary.name)
  } catch (error) {
    await close()
    throw error
  }
  return { port, pid: server.pid, close }
}

/**
 * No exit hook runs after SIGKILL, but the kernel always closes a dead process's pipes. This
 * shell waits for that and then cleans up. Windows ends a process's children by itself.
 */
function watchOver(pid: number, directory: string): ChildProcess {
  const script = 'read _; kill -9 "$1"; rm -rf "$2"'
  return spawn('/bin/sh', ['-c', script, 'tickwork-watchdog', `${pid}`, directory], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  })
}

function untilReady(server: ChildProcess, name: string): Promise<void> {
  return new Promise((resolve, reject) => {
    let log = ''
    // The listeners stay for good, since Redis would block on a full pipe.
    const read = (chunk: Buffer) => {
      const text = log + chunk
      if (/ready to accept connections/i.test(text)) resolve()
      log = text.slice(-1000)
    }
    server.stdout?.on('data', read)
    server.stderr?.on('data', read)
    server.on('error', reject)
    server.once('close', () => reject(new Error(`${name} did not start:\n${log.trim()}`)))
  })
}
