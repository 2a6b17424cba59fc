// Restate's own server on loopback, with its defaults for storage: it syncs its log before it answers.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { networkInterfaces, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort } from '../../src/node/redis/free-port.ts'
import { startChild } from './child.ts'
import type { Contender } from './workloads.ts'

const PACKAGE = join(
  import.meta.dirname,
  `node_modules/@restatedev/restate-server-${process.platform}-${process.arch}`,
)
const START_TIME = 45_000

/** Throws if the server is not installed. */
export function restateVersion(): string {
  if (!existsSync(PACKAGE))
    throw new Error('Restate is not installed. Run `npm ci --prefix bench/restate` first.')
  return JSON.parse(readFileSync(join(PACKAGE, 'package.json'), 'utf8')).version
}

const configFor = (directory: string, [node, admin, ingress]: string[]) => `
base-dir = ${JSON.stringify(directory)}
disable-telemetry = true
log-filter = "error,octocrab=off"
listen-mode = "tcp"
bind-ip = "127.0.0.1"
advertised-host = "127.0.0.1"
bind-address = "${node}"
advertised-address = "http://${node}/"
# On two cores, many jobs take it over twice as long with its default of 24.
default-num-partitions = 1

[admin]
bind-address = "${admin}"
disable-web-ui = true

[ingress]
bind-address = "${ingress}"
`

async function post(url: string, body?: unknown, signal?: AbortSignal) {
  const json = { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }
  const response = await fetch(url, { method: 'POST', signal, ...(body !== undefined && json) })
  const text = await response.text()
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${text}`)
  return text ? JSON.parse(text) : undefined
}

export async function startRestate(stack: AsyncDisposableStack): Promise<Contender> {
  if (
    Object.values(networkInterfaces())
      .flat()
      .some(({ internal }) => !internal)
  )
    throw new Error('Restate would call GitHub from here. Use `npm run bench -- restate`.')
  const directory = mkdtempSync(join(tmpdir(), 'tickwork-restate-'))
  stack.defer(() => rmSync(directory, { recursive: true, force: true }))
  const ports = new Set<number>()
  while (ports.size < 3) ports.add(await freePort())
  const addresses = [...ports].map((port) => `127.0.0.1:${port}`)
  const [, admin, ingress] = addresses.map((address) => `http://${address}`)
  const config = join(directory, 'restate.toml')
  writeFileSync(config, configFor(directory, addresses))

  // It is given no environment, in which a variable could override the file.
  const server = spawn(join(PACKAGE, 'bin/restate-server'), ['--no-logo', '-c', config], {
    env: {},
    stdio: ['ignore', process.stderr, process.stderr],
  })
  const exit = once(server, 'exit')
  stack.defer(async () => void (server.kill('SIGKILL') && (await exit)))
  const { port } = await startChild(stack, 'restate-service.ts')

  const signal = AbortSignal.timeout(START_TIME)
  for (let attempt = 0; ; attempt++) {
    try {
      await post(`${admin}/deployments`, { uri: `http://127.0.0.1:${port}` }, signal)
      await post(`${ingress}/stepper/first-${attempt}/run`, 1, signal)
      break
    } catch (cause) {
      if (signal.aborted || server.exitCode !== null)
        throw new Error('Restate did not start.', { cause })
      await sleep(250)
    }
  }
  return {
    stepper: (key, count) => post(`${ingress}/stepper/${key}/run`, count),
    waiter: (key) => post(`${ingress}/waiter/${key}/run`),
    send: (key) => post(`${ingress}/waiter/${key}/go`),
  }
}
