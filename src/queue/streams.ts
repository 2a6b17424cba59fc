// Reads jobs' streams.
import type { Engine } from '../engine/engine.ts'
import { JobNotFoundError, TickworkError, WaitTimeoutError } from '../errors.ts'
import { storedKey, unescapeText } from '../store/keys.ts'
import { items } from '../store/protocol.ts'
import { readCursor, readEvents, type StreamFound, type StreamPlace } from '../store/streams.ts'
import { checkOptions } from '../support/check.ts'
import type { StreamEvent, StreamOptions } from '../types/job.ts'
import { type Findings, poll, type Round } from './polling.ts'

/** One reader of one job. */
export interface Reading {
  key: string
  place: StreamPlace
  flow?: string
}

/** Reads on from each of `readings`. A reply that is full leaves the last ones out. */
export async function readOn(
  engine: Engine,
  readings: Reading[],
  watch: boolean,
): Promise<StreamFound[]> {
  if (readings.length === 0) return []
  const reads = readings.map(({ key, place, flow }) => ({ key, flow, ...place }))
  const found = items((await engine.store.readStreams({ reads, watch })).streams)
  const damaged = readings[found.findIndex(({ lost }) => lost)]
  if (!damaged) return found
  throw new TickworkError(
    'redis-error',
    `Part of the stream of job ${JSON.stringify(unescapeText(damaged.key))} has gone from Redis. Check that eviction is off.`,
  )
}

export function advance(reading: Reading, found: StreamFound): StreamEvent[] {
  const { events, place } = readEvents(found, reading.place)
  Object.assign(reading, { place, flow: found.flow })
  return events
}

export async function* stream(
  engine: Engine,
  given: string,
  options: StreamOptions = {},
): AsyncGenerator<StreamEvent> {
  checkOptions('options', options, ['cursor', 'timeout', 'signal'])
  const key = storedKey(given)
  const reading = { key, place: readCursor(options.cursor) }
  let isOver = false
  async function read({ watch }: Round): Promise<Findings<StreamEvent>> {
    const [found] = await readOn(engine, [reading], watch)
    if (!found || found.isGone) throw new JobNotFoundError(given)
    const news = advance(reading, found)
    isOver = found.hasEnded === true && !found.more
    return {
      news,
      done: isOver ? [key] : [],
      again: found.more ? [key] : [],
      isLively: news.length > 0,
    }
  }
  yield* poll(engine, { keys: [key], changes: true, chunks: true, read }, options)
  if (!isOver) throw new WaitTimeoutError([given])
}
