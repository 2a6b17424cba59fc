import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startRedis } from '../../src/node/redis/start.ts'
import { hasRealRedis } from '../support/backend.ts'
import { connectTo, owned } from './setup.ts'

test('a given URL is used as it is, and described without its password', async () => {
  const url = 'rediss://user:hunter2@127.0.0.1:6380/2'
  const description = 'Redis at 127.0.0.1:6380'
  expect(await startRedis({ url })).toMatchObject({ url, kind: 'given', description })
  const error = await startRedis({ url: 'https://user:hunter2@127.0.0.1' }).catch(String)
  expect(error).toMatch(/url is not a Redis URL/)
  expect(error).not.toMatch(/hunter2/)
})

test('with no binary on PATH, the embedded Redis starts', async () => {
  vi.stubEnv('PATH', '')
  onTestFinished(() => void vi.unstubAllEnvs())
  const server = owned(await startRedis())
  expect(server.kind).toBe('embedded')
  expect(await connectTo(server.url).eval('return 7', 0)).toBe(7)
  await expect(startRedis({ args: ['--appendonly', 'yes'] })).rejects.toThrow(/^args do not apply/)
})

test.skipIf(!hasRealRedis)('a flag that Redis rejects is reported in its words', async () => {
  await expect(startRedis({ args: ['--nonsense', '1'] })).rejects.toThrow(/Bad directive/)
})

test.skipIf(!hasRealRedis)('a started server and its files end with a killed parent', async () => {
  const module = new URL('../../src/node/redis/start.ts', import.meta.url)
  const source = `import('${module}').then((m) => m.startRedis()).then((r) => console.log(r.url))`
  const parent = spawn(process.execPath, ['--eval', source])
  onTestFinished(() => void parent.kill())
  const [output] = await once(parent.stdout, 'data')
  const client = connectTo(String(output).trim())
  const [, directory = ''] = (await client.config('GET', 'dir')) as string[]
  expect(existsSync(directory)).toBe(true)

  parent.kill('SIGKILL')
  await once(client, 'end')
  await vi.waitFor(() => expect(existsSync(directory)).toBe(false), 10_000)
})
