import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT } from '../support/machine.ts'
import { pages, readPage } from './pages.ts'

function resolves(from, link) {
  const [file, anchor] = link.split('#')
  const target = file ? join(dirname(from), file) : from
  if (!existsSync(join(ROOT, target))) return false
  return !anchor || !target.endsWith('.md') || readPage(target).anchors.includes(anchor)
}

test.each(pages)('the links in $path lead to files and headings', ({ path, relativeLinks }) => {
  expect(relativeLinks.filter((link) => !resolves(path, link))).toEqual([])
})
