import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { readLua } from '../../scripts/lua/bundle.ts'
import { jobFieldsTable } from '../../scripts/lua/job-fields.ts'
import { JOB_EVENTS, JOB_FIELDS } from '../../src/store/job-fields.ts'
import { ROOT } from '../support/machine.ts'

const written = [...readLua()]
  .flatMap(([name, source]) => (name.endsWith('.generated') ? [] : source))
  .join('\n')

test("the manual has the table of a job's fields, as they are declared", () => {
  expect(readFileSync(join(ROOT, 'docs/reference/storage.md'), 'utf8')).toContain(jobFieldsTable())
})

test('each declared field is used', () => {
  const isUsed = (name) => new RegExp(`extra\\.${name}\\b`).test(written)
  expect(Object.keys(JOB_FIELDS).filter((name) => !isUsed(name))).toEqual([])
})

test('the events at which the Lua clears fields are those that are declared', () => {
  const events = [...written.matchAll(/\.clear\([\w.]*extra, '([\w-]+)'\)/g)].map(([, it]) => it)
  expect(new Set(events)).toEqual(new Set(Object.keys(JOB_EVENTS)))
})
