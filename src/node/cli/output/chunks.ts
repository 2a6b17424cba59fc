import { toJson } from '../../../http/json.ts'
import type { StreamEvent } from '../../../types/job.ts'
import type { Cli } from '../cli.ts'
import { styled, type Text } from './printer.ts'

/** Marks each line as the job's, so that none can pass for ours. */
const MARGIN = '| '
const SHOWN_OF_UNFINISHED = 70

/** Prints a stream a line at a time. Chunks that are text run on, and any other is a line of JSON. */
export class ChunkPrinter {
  readonly #cli: Cli
  #line = ''
  #count = 0

  constructor(cli: Cli) {
    this.#cli = cli
  }

  /** The end of the line that has yet to be printed. */
  get unfinished(): Text[] | undefined {
    return this.#line ? [MARGIN, this.#line.slice(-SHOWN_OF_UNFINISHED).toWellFormed()] : undefined
  }

  print(events: StreamEvent[]): void {
    for (const event of events) {
      if ('rewind' in event) this.#rewind(event.rewind)
      else this.#add(event.chunk)
    }
  }

  end(): void {
    if (this.#line) this.#print(this.#line)
    this.#line = ''
  }

  #add(chunk: unknown): void {
    this.#count++
    if (typeof chunk !== 'string') this.end()
    const lines = (typeof chunk === 'string' ? chunk : `${toJson(chunk)}\n`).split(/\r?\n/)
    lines[0] = this.#line + lines[0]
    this.#line = lines.pop() ?? ''
    for (const line of lines) this.#print(line)
  }

  #rewind(kept: number): void {
    this.end()
    const count = this.#count - kept
    this.#print(
      styled('dim', `(the last ${count === 1 ? 'chunk is' : `${count} chunks are`} withdrawn)`),
      '',
    )
    this.#count = kept
  }

  #print(line: Text, margin = MARGIN): void {
    this.#cli.err.clearStatus()
    this.#cli.out.line(margin, line)
  }
}
