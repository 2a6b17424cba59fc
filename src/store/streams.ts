// A job's stream as it travels. See lua/flows/streams.lua.
import { ValidationError } from '../errors.ts'
import type { StreamEvent } from '../types/job.ts'
import { decodeValue } from './codec.ts'
import { linesOf } from './flow.ts'

/** The writer of what a job writes outside its steps. */
export const OWN_WRITER = '-'
/** The most that a segment's writer and count add to it, besides a step's name. */
export const SEGMENT_BYTES = 16

/** Encoded values hold no tab and no newline. */
export interface Segment {
  writer: string
  count: number
  text: string
}

export interface StreamWrite {
  key: string
  token: string
  segments: Segment[]
  /** Not read by the store: the id that the job's flow has, or will. */
  flow?: string
}

/** A reader has `count` chunks, as they were at `mark`. */
export interface StreamPlace {
  mark: string
  count: number
}

export interface StreamFound {
  isGone?: boolean
  /** One of its pages has gone from Redis. */
  lost?: boolean
  /** The job's, and its flow's. */
  id: string
  flow?: string
  hasEnded?: boolean
  mark?: string
  /** How many of its chunks the reader may keep. */
  kept: number
  from?: number
  text?: string
  more?: boolean
}

export const streamKeys = (flow: string) => [`flow:${flow}`, `stream:${flow}`]

const writeCursor = (mark: string, count: number) => `${mark}.${count}`

export function readCursor(cursor: unknown): StreamPlace {
  if (cursor === undefined || cursor === null) return { mark: '', count: 0 }
  const parts = typeof cursor === 'string' && /^([\d-]{0,40})\.(\d{1,9})$/.exec(cursor)
  if (parts) return { mark: parts[1] as string, count: Number(parts[2]) }
  throw new ValidationError(
    'cursor',
    "is not one that a stream's event gave. Pass it unchanged, or leave it out.",
  )
}

/** The events for a reader that was at `place`, and where it is after them. */
export function readEvents(
  { mark = '', kept, from = kept, text = '' }: StreamFound,
  place: StreamPlace,
): { events: StreamEvent[]; place: StreamPlace } {
  const events: StreamEvent[] = []
  if (kept < place.count) events.push({ rewind: kept, cursor: writeCursor(mark, kept) })
  let count = from
  for (const line of linesOf(text)) {
    for (const chunk of line.split('\t').slice(2)) {
      if (++count > kept)
        events.push({ chunk: decodeValue('chunk', chunk), cursor: writeCursor(mark, count) })
    }
  }
  return { events, place: { mark, count } }
}
