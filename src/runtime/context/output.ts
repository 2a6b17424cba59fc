// What a run writes to its job's stream, until its worker's exchange takes it.
import { NonRetryableError } from '../../errors.ts'
import { encodeValue, MAX_VALUE_BYTES } from '../../store/codec.ts'
import { OWN_WRITER, SEGMENT_BYTES, type Segment } from '../../store/streams.ts'
import type { StreamWriter } from '../../types/context.ts'
import { logOf } from './log.ts'
import type { RunState, StepAttempt } from './state.ts'

const MAX_STREAM_BYTES = 8 * MAX_VALUE_BYTES

const fault = (name: string, message: string) =>
  Object.assign(new NonRetryableError(message), { name })

const bytesOf = (text: string) => new TextEncoder().encode(text).length

export class Output {
  /** Those that no exchange has taken. */
  readonly unsent: { writer: string; text: string; size: number }[] = []
  unsentBytes = 0
  /** Of what the stream will hold, as far as this run knows. */
  #bytes: number
  readonly #bytesOfAttempts = new WeakMap<StepAttempt, number>()
  readonly #state: RunState
  #hasWarned = false

  constructor(state: RunState) {
    this.#state = state
    this.#bytes = state.claim?.job.flow?.stream?.bytes ?? 0
  }

  write(chunk: unknown, attempt: StepAttempt | undefined): void {
    const state = this.#state
    if (state.claim?.task.batch)
      throw fault('ValidationError', 'A batch has no stream, since its items are separate jobs.')
    if (this.#isSilent(attempt)) return
    const text = encodeValue('chunk', chunk)
    const writer = attempt?.step ?? OWN_WRITER
    const beginsSegment = this.unsent.at(-1)?.writer !== writer
    const size = bytesOf(text) + 1 + (beginsSegment ? bytesOf(writer) + SEGMENT_BYTES : 0)
    if (this.#bytes + size > MAX_STREAM_BYTES) {
      throw fault(
        'StreamLimitError',
        "The chunk would take the job's stream past 8 MB. Store large output elsewhere, and write a reference.",
      )
    }
    this.#bytes += size
    if (attempt)
      this.#bytesOfAttempts.set(attempt, (this.#bytesOfAttempts.get(attempt) ?? 0) + size)
    this.unsent.push({ writer, text, size })
    this.unsentBytes += size
    state.surroundings.onChunk?.(state)
  }

  /** The attempt has failed, so the store will withdraw its chunks. */
  withdraw(attempt: StepAttempt): void {
    this.#bytes -= this.#bytesOfAttempts.get(attempt) ?? 0
  }

  /** Takes the first chunk, and as many more as fit in `room` bytes. */
  take(room: number): { segments: Segment[]; bytes: number } {
    const segments: Segment[] = []
    let [taken, bytes] = [0, 0]
    for (const { writer, text, size } of this.unsent) {
      if (taken > 0 && bytes + size > room) break
      const last = segments.at(-1)
      if (last?.writer === writer) {
        last.text += `\t${text}`
        last.count++
      } else segments.push({ writer, count: 1, text })
      bytes += size
      taken++
    }
    this.unsent.splice(0, taken)
    this.unsentBytes -= bytes
    return { segments, bytes }
  }

  #isSilent(attempt: StepAttempt | undefined): boolean {
    const state = this.#state
    const job = state.claim?.job
    if (state.aborted || job?.undoOf !== undefined || attempt?.endedAs === 'failed') return true
    if (attempt?.endedAs === undefined && !state.hasEnded)
      return !attempt && state.isReplaying && job?.flow?.stream?.hasOwn === true
    if (!this.#hasWarned && !state.parking)
      logOf(state).warn(
        'a chunk was dropped, since its step or its run had ended; await the code that writes',
      )
    this.#hasWarned = true
    return true
  }
}

/** The stream of `attempt`, or else of whichever step its caller is in. */
export function streamOf(state: RunState, attempt?: StepAttempt): StreamWriter {
  return {
    write(chunk) {
      state.output ??= new Output(state)
      state.output.write(chunk, attempt ?? state.attempt)
    },
  }
}
