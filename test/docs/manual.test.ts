import { expect, test } from 'vitest'
import { pages, readPage } from './pages.ts'

const manual = pages.filter(({ path }) => path.startsWith('docs/'))

test('the manual has at most 20,000 words of prose outside its reference', () => {
  const prose = manual
    .filter(({ path }) => !path.startsWith('docs/reference/'))
    .map((it) => it.prose)
  const words = prose
    .join(' ')
    .split(/\s+/)
    .filter((it) => /[\p{L}\p{N}]/u.test(it))
  expect(words.length).toBeLessThanOrEqual(20_000)
})

test('llms.txt lists every page of the manual, and nothing else', () => {
  expect(readPage('llms.txt').relativeLinks.sort()).toEqual(manual.map(({ path }) => path).sort())
})
