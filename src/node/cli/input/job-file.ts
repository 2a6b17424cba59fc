import { resolve } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { UsageError } from '../failure.ts'
import type { Io } from '../io.ts'
import { isJson, JsonError, lineOfItem, parseJson } from './json.ts'
import { decodeText, lineAt, readBytes } from './text.ts'

export interface Entry {
  value: unknown
  /** The file and the line. It is worked out only for an error. */
  where(): string
}

function parseAt(text: string, name: string, firstLine: number): unknown {
  try {
    return parseJson(text)
  } catch (error) {
    if (!(error instanceof JsonError)) throw error
    throw new UsageError(`${name}, line ${firstLine + error.line - 1}: ${error.message}.`)
  }
}

function fromLines(lines: string[], name: string): Entry[] {
  return lines.flatMap((line, index) => {
    if (line.trim() === '') return []
    // Files that were joined keep a byte-order mark at the start of each.
    const value = parseAt(line.replace(/^\ufeff/, '').trimEnd(), name, index + 1)
    return [{ value, where: () => `${name}, line ${index + 1}` }]
  })
}

function fromDocument(text: string, name: string): Entry[] {
  const value = parseAt(text, name, 1)
  if (!Array.isArray(value))
    return [{ value, where: () => `${name}, line ${lineAt(text, text.search(/\S/))}` }]
  return value.map((item, index) => ({
    value: item,
    where: () => `${name}, line ${lineOfItem(text, index)} (item ${index + 1})`,
  }))
}

/** The values in a JSON array, a lone JSON value or JSON Lines. The path `-` is standard input. */
export async function readEntries(path: string, io: Io): Promise<Entry[]> {
  const name = path === '-' ? 'standard input' : path
  const bytes = await (path === '-' ? buffer(io.stdin) : readBytes(resolve(io.cwd, path), name))
  const text = decodeText(bytes, name)
  const lines = text.split('\n')
  const [first, second] = lines.filter((line) => line.trim() !== '')
  if (first === undefined) return []
  // By content, as standard input has no extension. A broken first line must not hide the format.
  const isLines =
    second !== undefined &&
    (isJson(first.trim()) || (/^\s*\{.*\S/.test(first) && /^\{/.test(second) && isJson(second)))
  return isLines ? fromLines(lines, name) : fromDocument(text, name)
}
