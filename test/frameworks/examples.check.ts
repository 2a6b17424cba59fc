import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import { expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../src/node/redis/free-port.ts'
import { findProgram, ROOT } from '../support/machine.ts'
import { install, PATIENCE } from './project.ts'

/** Installs a copy of an example, with the tarball in place of its path to this checkout. */
function installExample(name: string) {
  const cwd = join(ROOT, 'examples', name)
  const paths = execFileSync('git', ['ls-files'], { cwd, encoding: 'utf8' }).trim().split('\n')
  const files = Object.fromEntries(
    paths.map((path) => [path, readFileSync(join(cwd, path), 'utf8')]),
  )
  const manifest = JSON.parse(files['package.json'])
  delete manifest.dependencies.tickwork
  return install([], { ...files, 'package.json': manifest })
}

test('the checkout example', async () => {
  const project = await installExample('checkout')
  await project.init('.env.local')
  await project.run('npm run build')
  await project.startRedis('.env.local')
  const port = await freePort()
  const app = await project.serve(
    `env TICKWORK_URL=http://127.0.0.1:${port} next start -H 127.0.0.1 -p ${port}`,
    /Ready/,
  )

  const browser = await chromium.launch({ executablePath: findProgram('chromium') })
  onTestFinished(() => browser.close())
  const page = await browser.newPage()

  async function buy(card: string, address: string, shown: RegExp, calls: string) {
    const before = app.output().length
    await page.goto(`http://127.0.0.1:${port}`, { waitUntil: 'networkidle' })
    await page.getByLabel('Card').selectOption(card)
    await page.getByLabel('Address').fill(address)
    await page.getByRole('button', { name: 'Buy' }).click()
    await expect.poll(() => page.getByRole('status').textContent(), PATIENCE).toMatch(shown)
    const called = () =>
      app
        .output()
        .slice(before)
        .match(/(?<=shop: )\w+/g)
        ?.join(' ')
    await expect.poll(called, { timeout: 20_000 }).toBe(calls)
  }

  await buy('good', 'London', /^On its way, as parcel-/, 'reserve charge ship')
  await buy('good', 'Atlantis', /No carrier goes to Atlantis/, 'reserve charge refund release')
  await buy('declined', 'London', /The card was declined/, 'reserve refund release')
})
