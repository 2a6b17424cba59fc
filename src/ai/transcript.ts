// A job's stream can rewind to any chunk. `useChat` can only empty the step that it is in, and keeps that
// step's `start-step`. This turns the one into the other.
import type { UIMessageChunk } from 'ai'
import type { StreamEvent } from '../types/job.ts'

const READABLE =
  /^(data-|(text|reasoning|tool|source)-|(start|finish)-step$|(file|custom|message-metadata)$)/
/** These only move on a part that is there. The next attempt moves it again. */
const UPDATES = /^tool-(input-available|output-)/

/** A job may write other values too, and one of those would be an error in the reader. */
function isReadable(chunk: unknown): chunk is UIMessageChunk {
  const type = (chunk as { type?: unknown } | null | undefined)?.type
  return typeof type === 'string' && READABLE.test(type)
}

export class Transcript {
  /** How many chunks the stream has. */
  #count = 0
  /** Where the reader's step began, and its chunks since. The earlier ones cannot be taken back. */
  #stepAt = -1
  #step: { at: number; chunk: UIMessageChunk }[] = []
  /** The reader still has the `start-step` of an attempt that was withdrawn. */
  #hasSpareStart = false

  /** What to send for `event`, or undefined if the reader must begin again. */
  follow(event: StreamEvent): UIMessageChunk[] | undefined {
    return 'rewind' in event ? this.#rewind(event.rewind) : this.#add(event.chunk)
  }

  #add(chunk: unknown): UIMessageChunk[] {
    const at = this.#count++
    if (!isReadable(chunk)) return []
    if (chunk.type !== 'start-step') {
      this.#step.push({ at, chunk })
      if (!UPDATES.test(chunk.type)) this.#hasSpareStart = false
      return [chunk]
    }
    const chunks = this.#hasSpareStart ? [] : [chunk]
    this.#stepAt = at
    this.#step = []
    this.#hasSpareStart = false
    return chunks
  }

  #rewind(count: number): UIMessageChunk[] | undefined {
    if (count < this.#stepAt) return undefined
    const dropped = this.#step.filter(({ at }) => at >= count)
    this.#step = this.#step.filter(({ at }) => at < count)
    this.#count = count
    this.#hasSpareStart ||= count === this.#stepAt
    if (dropped.every(({ chunk }) => UPDATES.test(chunk.type))) return []
    return [{ type: 'reset-step' }, ...this.#step.map(({ chunk }) => chunk)]
  }
}
