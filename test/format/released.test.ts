// The check that CI makes of released fixtures, on copies that have no git history.
import { spawnSync } from 'node:child_process'
import { appendFileSync, cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { ROOT } from '../support/machine.ts'

/** `change` is given a function from a fixture's name to the path of its copy. */
function checkAfter(change) {
  const folder = mkdtempSync(join(tmpdir(), 'tickwork-fixtures-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  cpSync(join(ROOT, 'test/fixtures'), folder, { recursive: true })
  change((name) => join(folder, name))
  const script = join(ROOT, 'scripts/check-released.ts')
  const { status, stderr } = spawnSync(process.execPath, [script, folder], { encoding: 'utf8' })
  return [status, stderr]
}

const refusal = (text) => [1, expect.stringContaining(text)]

test('the fixtures are as they were released', () => {
  expect(checkAfter(() => {})).toEqual([0, ''])
})

test.each(['format-1.json', 'format-2.json', 'release-2bd3454/tickwork.js'])(
  'one more byte in %s is refused',
  (name) => {
    expect(checkAfter((path) => appendFileSync(path(name), ' '))).toEqual(
      refusal(`${name} stands for a release, and has been edited`),
    )
  },
)

test('a dump that is removed is refused', () => {
  expect(checkAfter((path) => rmSync(path('format-2.json')))).toEqual(refusal('has been removed'))
})

test('a dump must be guarded once a newer format has one', () => {
  const [status, stderr] = checkAfter((path) => {
    for (const format of [99, 100]) writeFileSync(path(`format-${format}.json`), '{}')
  })
  expect([status, stderr]).toEqual(
    refusal('format-99.json stands for a release, and is not guarded'),
  )
  expect(stderr).not.toContain('format-100')
})

test("a new release's code must be guarded", () => {
  const copy = (path) => cpSync(path('release-2bd3454'), path('release-new'), { recursive: true })
  expect(checkAfter(copy)).toEqual(refusal('release-new/tickwork.js stands for a release'))
})
