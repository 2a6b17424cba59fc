// Runs the Lua program, resending what may have been lost. That is safe because a repeat carries
// the same receipt.
import { type Clock, pause } from '../support/clock.ts'
import { PROGRAM, PROGRAM_SHA } from './lua.generated.ts'
import type { Note, Reply } from './protocol.ts'
import { items } from './protocol.ts'
import { isKnownRefusal, isScriptMissing, toRedisError, unavailable } from './redis-errors.ts'
import { instant, type RedisTime } from './redis-time.ts'
import { faultError, readFault } from './script-fault.ts'
import { SkippedParts } from './skipped-parts.ts'
import type { Command, Listener, Transport } from './transport.ts'
import { askToWake, FOR_WAKE_UPS, type Waker } from './wake-ups.ts'

const SENDS = 3
const RESEND_DELAY = 100
/** A request has this long, and a millisecond more for each 200 bytes. */
const TIMEOUT = 5000
/** The waits while an earlier release's workers finish, before its format is upgraded regardless. */
const UPGRADE_WAITS = [250, 500, 750, 900, 900]

/** The outgoing requests that an invocation has left. */
export interface Meter {
  left: number
}

/** What all of a queue's invocations share. It holds no promise, which Workers would not allow. */
export interface Link {
  transport: Transport
  clock: Clock
  randomId(length: number): string
  name: string
  retention: number
  deadLetterRetention: number
  /** Which of those two were set, and are not defaults. */
  ownRetention: { retention?: true; deadLetterRetention?: true } | undefined
  /** The workers that Redis has refused, which it has not yet been told of. */
  refused: Set<string>
  /** Failed requests that Redis has not yet been told of. */
  disruptions: number
  time: RedisTime
  /** The last few tasks that this process added or ran, whose records a worker is likely to need. */
  recentTasks: Set<string>
  stage(): 'production' | 'preview' | undefined
  version(): string | undefined
  /** Whether it is a tool's, which may be newer than the code that runs the queue. */
  keepsFormat: boolean
  waker: Waker
  onNote(note: Note): void
}

export interface CallOptions {
  /** Keys, without the queue's prefix, that the operation is sure to read. */
  keys?: string[]
  /** `true`, or a caller and the number of this call among its own. */
  receipt?: true | { caller: string; sequence: number }
  /** The operation may end without writing. */
  reads?: boolean
  /** The operation can do with an estimate of Redis's time, and asks for better if it has to. */
  estimates?: boolean
  /** The caller has sent this very call before. */
  isResend?: boolean
}

export class Connection {
  readonly link: Link
  readonly #meter: Meter | undefined
  readonly #prefix: string
  readonly #skipped: SkippedParts

  constructor(link: Link, meter?: Meter) {
    this.link = link
    this.#meter = meter
    this.#prefix = `{${link.name}}:`
    this.#skipped = new SkippedParts(link.clock)
  }

  async call<R extends Reply>(
    operation: string,
    input: object,
    options: CallOptions = {},
  ): Promise<R> {
    for (let waited = 0; ; ) {
      const wait = UPGRADE_WAITS[waited]
      const reply = await this.#call<R & { upgrade?: string }>(operation, input, options, !wait)
      if (!reply.upgrade) {
        for (const note of items(reply.notes)) this.link.onNote(note)
        if (reply.wakeUpAt !== undefined && !options.reads) await this.#wake(reply)
        return reply
      }
      if (reply.upgrade !== 'waiting') continue
      await pause(this.link.clock, wait ?? 0)
      waited++
    }
  }

  async #wake(reply: Reply): Promise<void> {
    const isAsked = await askToWake(this.link.waker, this.link.clock, reply)
    if (!isAsked) await this.forgetWakeUp()
  }

  /** Has the next call ask again. If this fails, that happens once the wake-up is overdue. */
  async forgetWakeUp(): Promise<void> {
    if ((this.#meter?.left ?? 1) > 0) await this.call('forget_wake_up', {}).catch(() => {})
  }

  async #call<R extends Reply>(
    operation: string,
    input: object,
    options: CallOptions,
    impatient: boolean,
  ): Promise<R> {
    const link = this.link
    const id = link.randomId(14)
    const receipt = options.receipt === true ? { caller: id, sequence: 1 } : options.receipt
    const keys = ['meta', ...(receipt ? [`r:${receipt.caller}`] : []), ...(options.keys ?? [])]
    const wakes = (!options.reads && link.waker.isOn()) || undefined
    if (wakes) keys.push(...FOR_WAKE_UPS.filter((key) => !keys.includes(key)))
    const body = JSON.stringify(input)
    const declared = keys.map((key) => this.#prefix + key)

    for (let sent = 1; ; sent++) {
      const disruptions = options.reads ? 0 : link.disruptions
      link.disruptions -= disruptions
      const skipped = this.#skipped.toSend()
      const known = options.estimates && !link.clock.manual ? link.time.read() : undefined
      // Redis is slow to decode each field, so those that others imply are left out.
      const context = JSON.stringify({
        // No two calls are alike, so no cache on the way can answer one. A caller numbers its own.
        id: typeof options.receipt === 'object' ? undefined : id,
        clock: known ? undefined : link.clock.now(),
        estimate: known && String(known.estimate),
        lag: known?.lag,
        clockWins: link.clock.manual && true,
        sequence: receipt?.sequence,
        retention: link.retention,
        deadLetterRetention: link.deadLetterRetention,
        ownRetention: link.ownRetention,
        disruptions: disruptions || undefined,
        skipped,
        stage: link.stage(),
        version: link.version(),
        wakes,
        keepsFormat: link.keepsFormat || undefined,
        impatient: impatient || undefined,
      })
      try {
        const rest = [keys.length, ...declared, operation, context, body]
        const sentAt = instant()
        const reply = parseReply<R>(await this.#evaluate(rest, TIMEOUT + body.length / 200))
        // The reply to a resend may be a receipt's, whose time is that of the first send.
        if (reply.timed && sent === 1 && !options.isResend) link.time.note(reply.now, sentAt)
        return reply
      } catch (thrown) {
        link.disruptions += disruptions
        const error = toRedisError(thrown)
        if (error.code.startsWith('redis-')) link.disruptions++
        const hasRequests = (this.#meter?.left ?? 1) > 0
        const fault = isKnownRefusal(thrown) ? undefined : readFault(thrown)
        if (fault) {
          const { part = '', message } = fault
          if (skipped?.[part] || !hasRequests || !this.#skipped.add(fault)) throw faultError(fault)
          link.onNote({ kind: 'fault', part, message })
          sent--
          continue
        }
        const mayResend = sent < SENDS && hasRequests
        if (error.code !== 'redis-unavailable' || !mayResend) throw error
      }
      await pause(link.clock, RESEND_DELAY * 4 ** (sent - 1))
    }
  }

  /** Resolves if Redis answers. Upstash does not bill it. */
  async ping(): Promise<void> {
    const reply = await this.#send(['PING'], TIMEOUT).catch((thrown) => {
      throw toRedisError(thrown)
    })
    if (reply !== 'PONG') throw unavailable('the reply was not PONG')
  }

  subscribe(listener: Listener): () => void {
    if (this.#meter) this.#meter.left--
    return this.link.transport.subscribe(`${this.#prefix}events`, listener)
  }

  async #evaluate(rest: (string | number)[], timeout: number): Promise<unknown> {
    try {
      return await this.#send(['EVALSHA', PROGRAM_SHA, ...rest], timeout)
    } catch (error) {
      if (!isScriptMissing(error)) throw error
      return this.#send(['EVAL', PROGRAM, ...rest], timeout)
    }
  }

  #send(command: Command, timeout: number): Promise<unknown> {
    if (this.#meter) this.#meter.left--
    const { transport, clock } = this.link
    const request = transport.send(command, timeout)
    return clock.manual?.track(request) ?? request
  }
}

function parseReply<R>(reply: unknown): R {
  try {
    if (typeof reply === 'string' && reply[0] === '~') return JSON.parse(reply.slice(1))
  } catch {
    // Reported below, without the text that the parser's message would quote.
  }
  throw unavailable('the reply was empty or cut short')
}
