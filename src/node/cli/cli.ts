import { createInterface } from 'node:readline'
import { createQueueWith } from '../../create-queue.ts'
import { Engine } from '../../engine/engine.ts'
import { toJson } from '../../http/json.ts'
import { printable } from '../../support/text.ts'
import type { Queue } from '../../types/queue.ts'
import { UsageError } from './failure.ts'
import type { Io } from './io.ts'
import { Printer, styled } from './output/printer.ts'
import { describeMissingQueue } from './queue-names.ts'
import { describeRedis, type GlobalFlags, loadSettings, type Settings } from './settings.ts'

/** One run of the command line: its settings, its streams and its exit code. */
export class Cli {
  readonly io: Io
  /** For the answer. */
  readonly out: Printer
  /** For all else, so that a pipe gets only the answer. */
  readonly err: Printer
  readonly flags: GlobalFlags
  exitCode = 0
  /** Which Redis the command has turned to, once it has. */
  redis: string | undefined
  #settings: Promise<Settings> | undefined

  constructor(io: Io, flags: GlobalFlags) {
    this.io = io
    this.flags = flags
    this.out = new Printer(io.stdout, io.env)
    this.err = new Printer(io.stderr, io.env)
  }

  settings(): Promise<Settings> {
    this.#settings ??= loadSettings(this.io, this.flags)
    return this.#settings
  }

  /** The queue that the settings name. Nothing is sent yet. */
  async queue(): Promise<Queue> {
    const logger = { debug() {}, info() {}, warn: this.warn, error: this.warn }
    return this.asTool(createQueueWith({ logger }, { env: (await this.settings()).env }))
  }

  /** Production may run older code than this machine, and other tasks than a local file has. */
  asTool(queue: Queue): Queue {
    Engine.of(queue).serve({ keepsFormat: !this.flags.upgrade })
    return queue
  }

  /** The queue, once it is known to be the one that was meant, or with a warning that it may not be. */
  async connect(given?: Queue): Promise<Queue> {
    const queue = given ?? (await this.queue())
    const settings = await this.settings()
    const { options } = Engine.of(queue)
    if (!options.redis && settings.sourceOf(settings.credentials.url)) {
      this.redis = describeRedis(settings)
    }
    const missing = await describeMissingQueue(queue)
    const isChosen = options.name ?? settings.sourceOf('TICKWORK_NAME')
    if (missing?.others.length && !isChosen) throw new UsageError(missing.message)
    if (missing) this.warn(missing.message)
    return queue
  }

  readonly warn = (message: string): void => {
    this.err.line(styled('yellow', 'warning: '), message)
  }

  /** Prints `value` as one line of JSON if that was asked for, and otherwise calls `print`. */
  answer({ json }: { json?: boolean }, value: unknown, print: () => void): void {
    if (json) this.out.line(toJson(value))
    else print()
  }

  /** Off a terminal nobody can answer, so the default stands. */
  async ask(question: string, byDefault = false): Promise<boolean> {
    const { stdin: input, stderr: output } = this.io
    if (!input.isTTY) return byDefault
    const reader = createInterface({ input, output })
    const answer = await new Promise<string | undefined>((resolve) => {
      reader.once('close', () => resolve(undefined))
      reader.question(`${printable(question)} ${byDefault ? '[Y/n]' : '[y/N]'} `, resolve)
    })
    reader.close()
    // Ctrl-C and Ctrl-D leave the cursor after the question.
    if (answer === undefined) this.err.line()
    return answer?.trim() === '' ? byDefault : /^y(es)?$/i.test(answer?.trim() ?? '')
  }

  /** Returns only if the user agrees to `action`, such as "Remove 3 jobs", on this queue. */
  async confirm({ yes }: { yes?: boolean }, queue: Queue, action: string): Promise<void> {
    if (yes) return
    const question = `${action} in queue "${queue.name}"?`
    if (this.redis) this.err.line(styled('dim', `Redis: ${this.redis}`))
    if (!this.io.stdin.isTTY) throw new UsageError(`${question} Pass --yes to confirm.`)
    if (!(await this.ask(question))) throw new Error('Nothing was changed.')
  }
}
