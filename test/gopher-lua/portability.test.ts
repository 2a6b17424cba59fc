import { expect, test } from 'vitest'
import { linkLua } from '../../scripts/lua/bundle.ts'

const NAMES =
  'a, b, c, n, t, v, x, y, f, g, row, numbers, score, ready, needed, is_open, lane, found, start'
const build = (source) => linkLua(new Map([['main', `local ${NAMES}\n${source}`]]))

test.each([
  ['a, b = b, a', 'has just assigned'],
  ['n, t.x = 1, v', 'a field and a variable'],
  ['score = row[2] and numbers[row[2]]', 'or nil'],
  ['if ready then a, b = 1, t.x and t.y end', 'or nil'],
  ['needed = needed or (t.fits and is_open(lane))', 'or nil'],
  ['found = t.x or f(y)\n  and g(y)', 'or nil'],
])('the build refuses %j', (source, problem) => {
  expect(() => build(source)).toThrow(problem)
})

test.each([
  'local score = row[2] and numbers[row[2]]',
  'score = row[2] and numbers[row[2]] or nil',
  'start = start and start + 1',
  't.x = a.b and c',
  'x = f(a.b and c)',
  'return {\n  idle = t.x and t.y,\n}',
])('the build accepts %j', (source) => {
  expect(() => build(source)).not.toThrow()
})
