// Edits to a JSON, JSONC or TOML config that keep its comments and layout.
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import {
  applyEdits,
  type JSONPath,
  modify,
  type ParseError,
  parse as parseJsonc,
} from 'jsonc-parser'
import { parse as parseToml, TomlError } from 'smol-toml'
import { UsageError } from '../failure.ts'
import { decodeText, encodingOf, lineAt } from '../input/text.ts'

/** The parts of wrangler's config and of vercel.json that are read. */
export interface Config {
  main?: string
  compatibility_date?: string
  compatibility_flags?: string[]
  pages_build_output_dir?: string
  build?: { command?: string }
  triggers?: { crons?: string[] }
  dev?: { port?: number }
  assets?: {
    directory?: string
    binding?: string
    not_found_handling?: string
    run_worker_first?: unknown
  }
  env?: Record<string, Config>
  exports?: Record<string, unknown>
  migrations?: { tag?: string; new_sqlite_classes?: string[] }[]
  version_metadata?: unknown
  crons?: { path?: string; schedule?: string }[]
  schedules?: Record<string, { path?: string; schedule?: string }>
  functions?: Record<string, unknown>
}

/** A file's exact text, or undefined if there is none. Writing it back changes no byte. */
export async function readExact(cwd: string, name: string): Promise<string | undefined> {
  const bytes = await readFile(join(cwd, name)).catch((error) => {
    if (error.code !== 'ENOENT') throw error
  })
  if (!bytes) return undefined
  decodeText(bytes, name)
  if (encodingOf(bytes) === 'utf-8') return bytes.toString()
  throw new UsageError(`${name} is UTF-16, which other tools do not read. Save it as UTF-8.`)
}

export function parseConfig(name: string, text: string): Config {
  const bare = text.replace(/^\ufeff/, '')
  const refuse = (line: number) =>
    new UsageError(`${name}, line ${line}: cannot be parsed. Fix that first.`)
  if (name.endsWith('.toml')) {
    try {
      return JSON.parse(JSON.stringify(parseToml(bare)))
    } catch (error) {
      throw error instanceof TomlError ? refuse(error.line) : error
    }
  }
  const errors: ParseError[] = []
  const config = parseJsonc(bare, errors, { allowTrailingComma: true, allowEmptyContent: true })
  if (errors[0]) throw refuse(lineAt(bare, errors[0].offset))
  return config ?? {}
}

export const lineEnding = (text: string) => (text.includes('\r\n') ? '\r\n' : '\n')

export function appendLines(text: string, lines: string[]): string {
  const start = text === '' || text.endsWith('\n') ? [] : ['']
  return text + [...start, ...lines, ''].join(lineEnding(text))
}

/** For TOML, and for values that it writes as JSON does: strings, and lists of them. */
export function appendTable(text: string, header: string, values: object): string {
  const lines = Object.entries(values).map(([key, value]) => `${key} = ${JSON.stringify(value)}`)
  return appendLines(text, ['', header, ...lines])
}

/** Sets the value at `path`. An index of -1 appends to an array. A new key goes last, or at `place`. */
export function setJson(text: string, path: JSONPath, value: unknown, place?: number): string {
  const mark = text.startsWith('\ufeff') ? '\ufeff' : ''
  const bare = text.slice(mark.length)
  const indent = /^[ \t]+(?=")/m.exec(bare)?.[0] ?? '  '
  const formattingOptions = {
    insertSpaces: indent[0] === ' ',
    tabSize: indent.length,
    eol: lineEnding(bare),
  }
  const getInsertionIndex = place === undefined ? undefined : () => place
  return (
    mark + applyEdits(bare, modify(bare, path, value, { formattingOptions, getInsertionIndex }))
  )
}
