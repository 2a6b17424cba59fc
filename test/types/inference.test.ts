import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

function compile(project: string) {
  const tsc = fileURLToPath(new URL('../../node_modules/.bin/tsc', import.meta.url))
  const { stdout, status } = spawnSync(tsc, ['--project', join(import.meta.dirname, project)], {
    encoding: 'utf8',
  })
  return { stdout, status }
}

test('arguments and results are inferred, and wrong ones do not compile', () => {
  expect(compile('.')).toEqual({ stdout: '', status: 0 })
})

test('the error for a misspelt path says that the arguments lack it, and nothing else', () => {
  const errors = compile('misspelt').stdout.split(/^.*error TS/m)
  expect(errors.slice(1)).toEqual(
    ['event.Id', 'event.ID', 'evnt'].map((path) =>
      expect.stringContaining(`The arguments have no ${path}`),
    ),
  )
})
