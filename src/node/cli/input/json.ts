// JSON from a user, with the line of each mistake.
import { type ParseError, printParseErrorCode, visit } from 'jsonc-parser'
import { lineAt } from './text.ts'

const STRICT = { disallowComments: true }

export class JsonError extends Error {
  override name = 'JsonError'
  readonly line: number

  constructor(line: number, problem: string) {
    super(problem)
    this.line = line
  }
}

function causeOf(before: string, rest: string, { error }: ParseError): string {
  if (/^[\]}]/.test(rest) && before.trimEnd().endsWith(','))
    return 'remove the comma before the closing bracket'
  if (/^['“”‘’]/.test(rest)) return 'use straight double quotes'
  if (/^(\/[/*]|#)/.test(rest)) return 'remove the comment'
  if (rest.startsWith('```')) return 'remove the Markdown fence'
  const word = /^(NaN|-?Infinity|undefined|None|True|False)\b/.exec(rest)?.[0]
  if (word) return `JSON has no ${word}`
  const code = printParseErrorCode(error)
  if (code === 'InvalidSymbol') return 'names and text need double quotes'
  if (code === 'EndOfFileExpected') return 'put several values in an array, or one on each line'
  return code.replace(/\B[A-Z]/g, ' $&').toLowerCase()
}

function explain(text: string): JsonError {
  const errors: ParseError[] = []
  const onError = (error: ParseError['error'], offset: number, length: number) => {
    errors.push({ error, offset, length })
    throw new Error('Only the first mistake is reported.')
  }
  try {
    visit(text, { onError }, STRICT)
  } catch {
    // It met a mistake, or is too deep to walk.
  }
  const [first] = errors
  if (!first) return new JsonError(1, 'not valid JSON')
  const { offset } = first
  const column = offset - text.slice(0, offset).lastIndexOf('\n')
  const cause = causeOf(text.slice(0, offset), text.slice(offset), first)
  return new JsonError(lineAt(text, offset), `not valid JSON at column ${column} (${cause})`)
}

/** JSON.parse would round a 20-digit id in silence, and the job would act on another record. */
function refuseRounding(text: string) {
  return (_: string, value: unknown, { source = '' }: { source?: string } = {}) => {
    if (typeof value !== 'number') return value
    if (Number.isFinite(value) && (Number.isSafeInteger(value) || !/^-?\d+$/.test(source)))
      return value
    const problem = `${source} is too large to keep exactly. Put it in quotes`
    throw new JsonError(lineAt(text, text.indexOf(source)), problem)
  }
}

/** @throws JsonError */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text, /\d{16}|\de\+?\d{3}/i.test(text) ? refuseRounding(text) : undefined)
  } catch (error) {
    throw error instanceof JsonError ? error : explain(text)
  }
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

/** The line on which an item of the array in `text` starts. */
export function lineOfItem(text: string, index: number): number {
  let [depth, items, start] = [0, 0, 0]
  const onValue = (offset: number) => {
    if (depth === 1 && items++ === index) start = offset
  }
  const onBegin = (offset: number) => {
    onValue(offset)
    depth++
  }
  const onEnd = () => void depth--
  // It builds no tree, which for a large file would not fit in memory.
  visit(text, {
    onLiteralValue: (_, offset) => onValue(offset),
    onObjectBegin: onBegin,
    onArrayBegin: onBegin,
    onObjectEnd: onEnd,
    onArrayEnd: onEnd,
  })
  return lineAt(text, start)
}
