// Each claim in the table of test runners in docs/reference/testing.md.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startStack } from '../../src/node/dev/stack.ts'
import { ROOT } from '../support/machine.ts'
import { install } from './project.ts'

const suite = (
  runner?: string,
  options = '',
) => `${runner ? `import { test } from '${runner}'` : ''}
import { task } from 'tickwork'
import { createTestContext, createTestQueue } from 'tickwork/testing'

const double = task({ name: 'double', run: ({ n, at }) => [n * 2, at.getTime()] })

test('a task is called', async () => {
  if ((await double.run({ n: 1, at: new Date() }, createTestContext()))[0] !== 2) throw new Error('wrong')
})
test('a job runs', async () => {
  const queue = createTestQueue({ tasks: [double], ${options} })
  const job = await queue.add(double, { n: 21, at: new Date(7) }, { delay: '1h' })
  await queue.advance('1h')
  if (String(await job.result()) !== '42,7') throw new Error('wrong')
})
`

async function onGateway(): Promise<string> {
  const { url, token, close } = await startStack()
  onTestFinished(close)
  return `name: crypto.randomUUID(), redis: { url: '${url}', token: '${token}' }`
}

test('node:test, Vitest and Jest', async () => {
  const project = await install(['vitest', 'jest', '@babel/preset-env@7'], {
    'package.json': { private: true },
    'node.mjs': suite('node:test'),
    'vitest.spec.mjs': suite('vitest'),
    'esm.test.mjs': suite(),
    'plain.test.js': suite(),
    'gateway.test.js': suite(undefined, await onGateway()),
  })
  expect(await project.run('node --test node.mjs')).toMatch(/pass 2/)
  expect(await project.run('vitest run vitest.spec')).toMatch(/2 passed/)
  const withModules = { NODE_OPTIONS: '--experimental-vm-modules' }
  expect(await project.run('jest esm.test 2>&1', withModules)).toMatch(/2 passed/)

  project.write({
    'babel.config.json': { presets: [['@babel/preset-env', { targets: { node: 'current' } }]] },
  })
  await expect(project.run('jest plain.test')).rejects.toThrow(/ES Module/)
  project.write({
    'jest.config.json': /```json\n([^`]*)/.exec(
      readFileSync(join(ROOT, 'docs/reference/testing.md'), 'utf8'),
    )[1],
  })
  await expect(project.run('jest plain.test')).rejects.toThrow(
    /Set NODE_OPTIONS.*1 failed, 1 passed/s,
  )
  expect(await project.run('jest gateway.test 2>&1')).toMatch(/2 passed/)
})

test.each(['@cloudflare/vitest-pool-workers', '@cloudflare/vitest-plugin'])(
  '%s',
  async (plugin) => {
    const project = await install([plugin, 'vitest@4'], {
      'vitest.config.js': `import { cloudflareTest } from '${plugin}'
export default { plugins: [cloudflareTest({ miniflare: { compatibilityDate: '2026-08-04' } })] }`,
      'embedded.test.js': suite('vitest'),
      'gateway.test.js': suite('vitest', await onGateway()),
    })
    await expect(project.run('vitest run embedded')).rejects.toThrow(
      /start "tickwork gateway".*1 failed \| 1 passed/s,
    )
    expect(await project.run('vitest run gateway')).toMatch(/2 passed/)
  },
)
