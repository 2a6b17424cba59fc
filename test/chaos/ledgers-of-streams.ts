// Ledgers with readers, for the tests of the checker.
import type { CHECKS } from './check.ts'
import type { Entry } from './ledger.ts'
import { entry } from './ledgers.ts'

const told = (at: number, text: string) => [
  entry(at, { type: 'told', key: 's', chunks: [...text] }),
]
const heard = (text: string) => [
  entry(500, { type: 'heard', key: 's', chunks: [...text], rewinds: 0 }),
]

export const STREAMS_SOUND: Record<string, Entry[][]> = {
  'a reader with what the saved attempts wrote': [told(100, 'abc'), heard('abc')],
  'a reader of a job that came to its end twice': [
    told(100, 'axc'),
    told(200, 'abc'),
    heard('abc'),
  ],
}

export const STREAMS_DOCTORED: [string, (keyof typeof CHECKS)[], Entry[][]][] = [
  ["a reader with a failed attempt's chunk", ['misheard'], [told(100, 'abc'), heard('axbc')]],
  ['a reader that missed a chunk', ['misheard'], [told(100, 'abc'), heard('ac')]],
  ['a reader with chunks out of order', ['misheard'], [told(100, 'abc'), heard('acb')]],
  ['a stream that ended before its job', ['misheard'], [heard('abc'), told(900, 'abc')]],
]
