// All output goes through a Printer, which escapes text before it adds colour. Job data therefore
// cannot move the cursor, retitle the window or forge a line.
import { styleText } from 'node:util'
import { printable } from '../../../support/text.ts'
import type { Io, Stream } from '../io.ts'

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan'
export type Text = string | { text: string; style: Style }

export const styled = (style: Style, text: string): Text => ({ text, style })

const bare = (part: Text) => printable(typeof part === 'string' ? part : part.text)

const ERASE_LINE = '\r\x1b[2K'

export class Printer {
  readonly isTerminal: boolean
  readonly #stream: Stream
  readonly #hasColour: boolean
  #hasStatus = false

  constructor(stream: Stream, env: Io['env']) {
    this.#stream = stream
    this.isTerminal = stream.isTTY === true && env.TERM !== 'dumb'
    this.#hasColour = this.isTerminal && !env.NO_COLOR
  }

  /** Whether the reader has gone, as `head` does. */
  get isClosed(): boolean {
    return !this.#stream.writable
  }

  line(...parts: Text[]): void {
    this.clearStatus()
    this.#stream.write(`${parts.map((part) => this.#paint(part)).join('')}\n`)
  }

  /** Text whose line breaks are meant, such as a stack. Indented, no line can pass for ours. */
  block(text: string, indent = '  '): void {
    for (const line of text.split(/\r?\n/)) this.line(line && indent + line)
  }

  /** Columns as wide as their widest cell. */
  table(rows: Text[][], headings?: string[]): void {
    const all = headings ? [headings.map((it) => styled('dim', it.toUpperCase())), ...rows] : rows
    const widths: number[] = []
    for (const row of all) {
      for (const [i, cell] of row.entries()) widths[i] = Math.max(widths[i] ?? 0, bare(cell).length)
    }
    for (const row of all) {
      const cells = row.slice(0, row.findLastIndex((cell) => bare(cell) !== '') + 1)
      const gap = (cell: Text, i: number) => ' '.repeat((widths[i] ?? 0) - bare(cell).length + 2)
      this.line(...cells.flatMap((cell, i) => [cell, gap(cell, i)]).slice(0, -1))
    }
  }

  /** A line that the next output replaces. Off a terminal it shows nothing. */
  status(...parts: Text[]): void {
    if (!this.isTerminal) return
    // A line that wrapped could not be erased. Beyond Latin, a character may take two columns.
    let room = (this.#stream.columns || 80) - 1
    const fits = (character: string) => {
      room -= /[ -\u052f\u2580-\u259f]/.test(character) ? 1 : 2
      return room >= 0
    }
    const fitted = parts.map((part) => {
      const text = [...bare(part).slice(0, 1000)].filter(fits).join('')
      return this.#paint(typeof part === 'string' ? text : { ...part, text })
    })
    this.#stream.write(ERASE_LINE + fitted.join(''))
    this.#hasStatus = true
  }

  clearStatus(): void {
    if (this.#hasStatus) this.#stream.write(ERASE_LINE)
    this.#hasStatus = false
  }

  #paint(part: Text): string {
    if (typeof part === 'string' || !this.#hasColour) return bare(part)
    return styleText(part.style, bare(part), { validateStream: false })
  }
}
