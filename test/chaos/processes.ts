// Starts, signals and replaces the run's own child processes.
import { type ChildProcess, fork, spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { build } from 'esbuild'
import type { ChildOptions } from './child.ts'
import type { Random } from './random.ts'

const HOUR = 3_600_000

export interface Child {
  role: ChildOptions['role']
  process: ChildProcess
  port?: number
  isFrozen?: boolean
  /** Resolves to the exit code, or to null after a signal. */
  exited: Promise<number | null>
}

export type Processes = Awaited<ReturnType<typeof createProcesses>>

export async function createProcesses(
  shared: Omit<ChildOptions, 'role' | 'seed' | 'skew'>,
  random: Random,
) {
  // One bundle starts several times as fast as the sources, and every process runs the same code.
  const program = join(shared.directory, 'child.mjs')
  await build({
    entryPoints: [join(import.meta.dirname, 'child.ts')],
    outfile: program,
    bundle: true,
    format: 'esm',
    platform: 'node',
  })
  const children = new Set<Child>()
  const crashes: string[] = []
  const nextSkew = random.deck([0, 700, -700, 5000, -5000, HOUR, -HOUR])
  const all = (role: Child['role']) => [...children].filter((child) => child.role === role)
  const tell = (child: Child, message: object) => child.process.send(message, () => {})

  function announceWorkers() {
    const ports = all('worker').flatMap(({ port }) => port ?? [])
    for (const tick of all('tick')) tell(tick, { ports })
  }

  async function start(role: Child['role']): Promise<Child> {
    const options = { ...shared, role, seed: random.between(0, 1e9), skew: nextSkew() }
    const process = fork(program, [JSON.stringify(options)], { execArgv: [] })
    const child: Child = { role, process, exited: once(process, 'exit').then(([code]) => code) }
    children.add(child)
    void child.exited.then((code) => {
      children.delete(child)
      if (code) crashes.push(`a ${role} process exited with code ${code}`)
    })
    const ready = await Promise.race([once(process, 'message'), child.exited])
    if (!Array.isArray(ready)) throw new Error(`A ${role} process did not start.`)
    child.port = ready[0].port
    announceWorkers()
    return child
  }

  return {
    all,
    tell,
    start,
    crashes,
    /** Kills the process, and starts another in its place. */
    async kill(child: Child) {
      child.port = undefined
      announceWorkers()
      child.process.kill('SIGKILL')
      await child.exited
      await start(child.role)
    },
    async freeze(child: Child, ms: number) {
      child.isFrozen = true
      child.process.kill('SIGSTOP')
      // A shell thaws it, so that it wakes and ends even if this process is killed meanwhile.
      const script = 'sleep "$1"; kill -CONT "$2"'
      const thaw = spawn('/bin/sh', ['-c', script, 'thaw', `${ms / 1000}`, `${child.process.pid}`])
      await once(thaw, 'exit')
      child.isFrozen = false
    },
    async close() {
      for (const child of children) child.process.kill('SIGKILL')
      await Promise.all([...children].map((child) => child.exited))
    },
  }
}
