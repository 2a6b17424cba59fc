import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../src/node/redis/free-port.ts'
import { ROOT } from '../support/machine.ts'
import { sh, USER_ENV } from './shell.ts'

const SECRET = 'a$HOME#b'

/** A PATH with every program of this one but Redis. */
function pathWithoutRedis(): string {
  const bin = mkdtempSync(join(tmpdir(), 'tickwork-bin-'))
  onTestFinished(() => rmSync(bin, { recursive: true }))
  const seen = new Set(['redis-server', 'valkey-server'])
  for (const folder of (process.env.PATH ?? '').split(delimiter).filter((it) => existsSync(it))) {
    for (const name of readdirSync(folder).filter((it) => !seen.has(it))) {
      seen.add(name)
      symlinkSync(join(folder, name), join(bin, name))
    }
  }
  return bin
}

async function livingProcesses(): Promise<{ pid: number; parent: number }[]> {
  const rows = (await sh(ROOT, ['ps', '-A', '-o', 'pid=,ppid=,stat='])).matchAll(
    /(\d+) +(\d+) +[^Z ]/g,
  )
  return [...rows].map(([, pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }))
}

async function familyOf(root: number): Promise<Set<number>> {
  const all = await livingProcesses()
  const family = new Set([root])
  for (const member of family)
    for (const { pid, parent } of all) if (parent === member) family.add(pid)
  return family
}

test.each([
  ['with only Node, stopped by Ctrl-C', false],
  ['with whatever Redis there is, stopped by SIGTERM to npm alone', true],
])('npm start %s, runs jobs and leaves no process', async (_, isUsual) => {
  const port = await freePort()
  const PATH = isUsual ? process.env.PATH : pathWithoutRedis()
  const env = { ...USER_ENV, PATH, PORT: `${port}`, TICKWORK_SECRET: SECRET }
  const npm = spawn('npm', ['start'], { cwd: ROOT, env, detached: true })
  const pid = npm.pid as number
  onTestFinished(() => void npm.kill())
  const closed = once(npm, 'close')
  let output = ''
  await new Promise<void>((resolve, reject) => {
    for (const stream of [npm.stdout, npm.stderr]) {
      stream.on('data', (chunk) => {
        output += chunk
        if (output.includes('Ctrl-C')) resolve()
      })
    }
    void closed.then(() => reject(new Error(output)))
  })
  if (!isUsual) expect(output).toContain('embedded Redis')
  expect(output).toContain('"words":6')
  expect(output).not.toContain(SECRET)

  const curl = /curl -H .*/.exec(output)?.[0] ?? ''
  expect(await sh(ROOT, ['sh', '-c', curl], { TICKWORK_SECRET: SECRET })).toContain('"added"')
  // No add kicks a worker for this one, so only a tick can run it.
  const snapshot = /\S+ \S+ snapshot --url .*/.exec(output)?.[0] ?? ''
  expect(await sh(ROOT, ['sh', '-c', snapshot.replace('snapshot', 'trace')])).toContain('completed')

  const dashboard = await fetch(`http://127.0.0.1:${port}/tickwork/`)
  expect(dashboard.headers.get('content-type')).toContain('text/html')

  const family = await familyOf(pid)
  expect(family.size).toBeGreaterThan(3)
  process.kill(isUsual ? pid : -pid, isUsual ? 'SIGTERM' : 'SIGINT')
  const left = async () => (await livingProcesses()).filter((it) => family.has(it.pid))
  await expect.poll(left, { timeout: 15_000 }).toEqual([])
})
