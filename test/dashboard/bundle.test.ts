import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { expect, test } from 'vitest'

async function bundle(names: string): Promise<string> {
  const { outputFiles } = await build({
    stdin: {
      contents: `export { ${names} } from './http/index.ts'`,
      resolveDir: join(import.meta.dirname, '../../src'),
    },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  })
  return outputFiles.map(({ text }) => text).join('')
}

test('the dashboard is only in the bundle of those who import it, and is small', async () => {
  const [without, withIt] = [await bundle('createRoutes'), await bundle('createRoutes, dashboard')]
  for (const mark of ['<!doctype', 'SameSite', 'frame-ancestors']) {
    expect([without.includes(mark), withIt.includes(mark)], mark).toEqual([false, true])
  }
  expect(gzipSync(withIt).length - gzipSync(without).length).toBeLessThan(40 * 1024)
})
