import { atMost, type Clock } from '../support/clock.ts'
import type { Connection } from './connection.ts'
import type { QueueEvent } from './protocol.ts'

/** How long a caller waits for the subscription before it goes on without. */
const OPEN_PATIENCE = 1500
const FIRST_RETRY = 250
const LAST_RETRY = 30_000
/** A server that has refused this often, and never accepted, has no pub/sub. */
const MAX_REFUSALS = 2

export interface Handlers {
  onEvent(event: QueueEvent): void
  /** It has ended or opened again, so messages may have been missed. */
  onGap(): void
  /** Whether a request can be spared to subscribe again. */
  mayRetry?(): boolean
}

/** The queue's channel, reopened when it drops. It only makes things prompt: callers also poll. */
export class Subscription {
  isOpen = false
  readonly #connection: Connection
  readonly #clock: Clock
  readonly #handlers: Handlers
  #stop: () => void = () => {}
  #isClosed = false
  #hasOpened = false
  #failures = 0

  constructor(connection: Connection, clock: Clock, handlers: Handlers) {
    this.#connection = connection
    this.#clock = clock
    this.#handlers = handlers
  }

  /** Resolves once it is open, refused or slow. Read the state after this, and nothing is missed. */
  async open(): Promise<void> {
    let isLate = false
    const answered = new Promise<void>((resolve) => this.#subscribe(() => isLate, resolve))
    await atMost(this.#clock, OPEN_PATIENCE, answered)
    isLate = true
  }

  close(): void {
    this.#isClosed = true
    this.#stop()
  }

  #subscribe(isLate: () => boolean, onAnswer?: () => void): void {
    let openedAt: number | undefined
    let hasEnded = false
    this.#stop = this.#connection.subscribe({
      onOpen: () => {
        if (this.#isClosed) return
        openedAt = this.#clock.now()
        this.isOpen = this.#hasOpened = true
        onAnswer?.()
        if (isLate()) this.#handlers.onGap()
      },
      onMessage: (text) => {
        const event = parseEvent(text)
        if (event) this.#handlers.onEvent(event)
      },
      onEnd: () => {
        onAnswer?.()
        if (hasEnded || this.#isClosed) return
        hasEnded = true
        this.isOpen = false
        if (openedAt !== undefined && this.#clock.now() - openedAt > LAST_RETRY) this.#failures = 0
        this.#retry()
        if (openedAt !== undefined) this.#handlers.onGap()
      },
    })
  }

  #retry(): void {
    this.#stop()
    if (++this.#failures >= MAX_REFUSALS && !this.#hasOpened) return
    const delay = Math.min(FIRST_RETRY * 2 ** (this.#failures - 1), LAST_RETRY)
    this.#stop = this.#clock.after(delay, () => {
      if (this.#handlers.mayRetry?.() ?? true) this.#subscribe(() => true)
      else this.#retry()
    })
  }
}

/** Anyone with the token can publish to the channel, so what does not parse is ignored. */
function parseEvent(text: string): QueueEvent | undefined {
  try {
    return JSON.parse(text.slice(1)) ?? undefined
  } catch {
    return undefined
  }
}
