import { extname, resolve } from 'node:path'
import type { Cli } from '../cli.ts'
import { UsageError } from '../failure.ts'
import type { ColumnTypes } from './csv-cells.ts'
import { fromCsv } from './csv-jobs.ts'
import { isJson, JsonError, lineOfItem, parseJson } from './json.ts'
import { checkJsonSize, MAX_FILE_MB } from './sizes.ts'
import { decodeText, lineAt, readBytes, readStream } from './text.ts'

export type FileFormat = 'csv' | 'json' | 'jsonl'

export interface JobFile {
  /** `-` is standard input. */
  path: string
  /** With it, each entry is one job's arguments. */
  task?: string | undefined
  format?: FileFormat | undefined
  types?: ColumnTypes | undefined
}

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

interface Line {
  text: string
  number: number
}

/** One at a time, so that a huge file can be judged by its first two. */
function* filledLines(whole: string): Generator<Line> {
  for (let start = 0, number = 1; start < whole.length; number++) {
    const end = whole.indexOf('\n', start) + 1 || whole.length
    const text = whole.slice(start, end).trimEnd()
    if (text !== '') yield { text, number }
    start = end
  }
}

function fromLines(whole: string, name: string): Entry[] {
  return Array.from(filledLines(whole), ({ text, number }) => ({
    // Files that were joined keep a byte-order mark at the start of each.
    value: parseAt(text.replace(/^\ufeff/, ''), name, number),
    where: () => `${name}, line ${number}`,
  }))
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

/** JSON that is broken still counts as JSON, so that its error names the real mistake. */
function formatOf({ path, types }: JobFile, firstLine: string): FileFormat {
  if (/\.(jsonl|ndjson)$/i.test(path)) return 'jsonl'
  if (/\.json$/i.test(path)) return 'json'
  if (types || /\.(csv|tsv|tab)$/i.test(path)) return 'csv'
  return /^\s*([[{`#/']|$)/.test(firstLine) || isJson(firstLine.trim()) ? 'json' : 'csv'
}

/** By content, as standard input has no extension. A broken first line must not hide the format. */
function isJsonLines(first: string, second: string): boolean {
  return isJson(first.trim()) || (/^\s*\{.*\S/.test(first) && /^\{/.test(second) && isJson(second))
}

/** The entries of a JSON array, a lone JSON value, JSON Lines or CSV. */
export async function readEntries(file: JobFile, { io, warn }: Cli): Promise<Entry[]> {
  const { path } = file
  const name = path === '-' ? 'standard input' : path
  const bytes = await (path === '-'
    ? readStream(io.stdin, name, MAX_FILE_MB)
    : readBytes(resolve(io.cwd, path), name, MAX_FILE_MB))
  if (/^(504b0304|d0cf11e0)/.test(bytes.toString('hex', 0, 4))) {
    throw new UsageError(`${name} is a workbook or an archive. Save the sheet as CSV (UTF-8).`)
  }
  const text = decodeText(bytes, name)
  const [first, second] = filledLines(text)
  if (first === undefined) return []
  const format = file.format ?? formatOf(file, first.text)
  if (format === 'csv') return fromCsv(text, name, file, warn)
  if (file.types) throw new UsageError(`--types is for CSV, and ${name} is JSON.`)
  checkJsonSize(text, name)
  // One quoted column of CSV is also JSON Lines, and nothing in it tells which.
  if (
    !file.format &&
    second !== undefined &&
    first.text.startsWith('"') &&
    !/json/i.test(extname(path))
  ) {
    warn(`${name} is read as JSON Lines. If its first line is a CSV header, pass --format csv.`)
  }
  if (second === undefined) {
    // A list can be a job's arguments, but not a whole job.
    if (format !== 'jsonl' || file.task === undefined) return fromDocument(text, name)
    if (!file.format && /^\s*\[/.test(first.text))
      warn(
        `${name} is one line, so its list is one job. For a job for each item, pass --format json.`,
      )
    return fromLines(text, name)
  }
  return isJsonLines(first.text, second.text) ? fromLines(text, name) : fromDocument(text, name)
}
