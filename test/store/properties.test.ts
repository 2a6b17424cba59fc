import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { ValidationError } from '../../src/index.ts'
import { parsePage, writeCursor } from '../../src/queue/paging.ts'
import { decodeValue, encodeValue } from '../../src/store/codec.ts'
import { storedKey, unescapeText } from '../../src/store/keys.ts'
import { MAX_DURATION, parseDuration, parseTime } from '../../src/support/time.ts'
import { allJobs } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { recorder } from '../support/tasks.ts'

const queues = useQueues()
const holds = (...property) => fc.assert(fc.property(...property), { seed: 1, numRuns: 500 })
const text = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...'%|\t\n\0 25'),
    fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
  ),
  minLength: 1,
})

/** What `parse` returns, or undefined if it refuses properly. */
function orRefused(parse) {
  try {
    return parse()
  } catch (error) {
    expect(error).toBeInstanceOf(ValidationError)
  }
}

test('a duration is the sum of its parts', async () => {
  const units = Object.entries({
    ms: 1,
    s: 1000,
    ' seconds': 1000,
    m: 60_000,
    ' min': 60_000,
    H: 3_600_000,
    d: 86_400_000,
  })
  await holds(
    fc.array(fc.tuple(fc.nat(500), fc.constantFrom(...units)), { minLength: 1, maxLength: 4 }),
    fc.constantFrom('', ' '),
    (parts, gap) => {
      const written = parts.map(([amount, [unit]]) => amount + unit).join(gap)
      expect(parseDuration('it', written)).toBe(
        parts.reduce((sum, [amount, [, size]]) => sum + amount * size, 0),
      )
    },
  )
})

test('anything is either a whole duration within bounds or refused', async () => {
  await holds(
    fc.oneof(fc.anything(), fc.string({ unit: fc.constantFrom(...'019.- emshd') })),
    (value) => {
      const ms = orRefused(() => parseDuration('it', value)) ?? 0
      expect(Number.isInteger(ms) && ms >= 0 && ms <= MAX_DURATION).toBe(true)
    },
  )
})

test('a time means the same instant at any offset', async () => {
  const dates = fc.date({ min: new Date(0), max: new Date('2099-12-31'), noInvalidDate: true })
  await holds(dates, fc.integer({ min: -14 * 60, max: 14 * 60 }), (date, minutes) => {
    const local = new Date(+date + minutes * 60_000).toISOString().slice(0, -1)
    const offset =
      (minutes < 0 ? '-' : '+') + new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16)
    expect(parseTime('it', local + offset)).toBe(+date)
  })
})

test('anything is either a time from 1970 on or refused', async () => {
  const nearly = fc.stringMatching(/^\d{4}-[01]\d-[0-3]\dT[0-2]\d:[0-6]\d(Z|[+-]\d\d:\d\d)?$/)
  await holds(fc.oneof(fc.anything({ withDate: true }), nearly), (value) => {
    expect(orRefused(() => parseTime('it', value)) ?? 0).toBeGreaterThanOrEqual(0)
  })
})

test('a stored key holds no separator, and gives its key back', async () => {
  await holds(text, (key) => {
    expect(storedKey(key)).not.toMatch(/[\p{Cc}|]/u)
    expect(unescapeText(storedKey(key))).toBe(key)
  })
})

test('a cursor is safe in a URL and reads back; any part of one is refused', async () => {
  await holds(
    text,
    fc.option(text, { nil: undefined }),
    fc.maxSafeInteger(),
    text,
    fc.nat(),
    (source, group, score, member, cut) => {
      const at = (it) => ({ score: String(score), member: it })
      const position = {
        source,
        group: group === undefined ? group : at(group),
        position: at(member),
      }
      const cursor = writeCursor(position)
      expect(cursor).toMatch(/^[\w-]+$/)
      expect(parsePage({ cursor }).cursor).toEqual(position)
      expect(() => parsePage({ cursor: cursor.slice(0, cut % cursor.length) })).toThrow(
        ValidationError,
      )
    },
  )
})

test('a value survives the codec, in text that the store can hold', async () => {
  const leaves = [
    ...[
      fc.string({ unit: fc.nat(0xffff).map((code) => String.fromCharCode(code)) }),
      text,
      fc.double(),
      fc.bigInt(),
      fc.boolean(),
    ],
    ...[fc.date({ noInvalidDate: true }), fc.uint8Array(), fc.constantFrom(null, undefined)],
  ]
  await holds(
    fc.anything({
      values: leaves,
      key: fc.oneof(text, fc.constant('__proto__')),
      withMap: true,
      withSet: true,
      withSparseArray: true,
      maxDepth: 3,
    }),
    (value) => {
      const encoded = encodeValue('it', value)
      expect([encoded.isWellFormed(), /^@|[\t\n]/.test(encoded)]).toEqual([true, false])
      expect(decodeValue('it', encoded)).toEqual(value)
    },
  )
})

test('a damaged value is read or refused, and its text is never quoted', async () => {
  const encoded = encodeValue('it', new Map([['hunter2', [1n, new Date(0), new Uint8Array(2)]]]))
  const messages = new Set()
  await holds(
    fc.nat(encoded.length),
    fc.nat(9),
    fc.string({ maxLength: 2 }),
    (at, length, splice) => {
      try {
        decodeValue('it', encoded.slice(0, at) + splice + encoded.slice(at + length))
      } catch (error) {
        messages.add(error.message)
      }
    },
  )
  expect([...messages]).toEqual(['it is damaged or missing in Redis. Check that eviction is off.'])
})

test('after any mix of adds, replacements and cancellations, what is listed, counted and run agrees', async () => {
  const spec = fc.record({
    key: fc.nat(90).map(String),
    priority: fc.integer({ min: -1, max: 1 }),
    delay: fc.constantFrom(0, 0, 1, 2),
  })
  const step = fc.tuple(
    fc.constantFrom('addMany', 'replace', 'cancel'),
    fc.array(spec, { minLength: 1, maxLength: 70, size: 'max' }),
  )
  const property = fc.asyncProperty(
    fc.array(step, { minLength: 4, maxLength: 8 }),
    async (steps) => {
      const { task, seen } = recorder({}, (_, ctx) => ctx.key)
      const queue = queues.create({ tasks: [task], retention: 0 })
      const model = new Map()
      for (const [call, specs] of steps) {
        if (call === 'addMany') {
          await queue.addMany(specs.map((it) => ({ task, args: it.key, ...it })))
          for (const it of specs) if (!model.has(it.key)) model.set(it.key, it)
          continue
        }
        for (const it of specs.slice(0, 6)) {
          const existed = model.delete(it.key)
          if (call === 'cancel') expect(await queue.cancel(it.key)).toBe(existed)
          else model.set((await queue.replace(task, it.key, it)).key, it)
        }
      }
      const order = [...model.values()]
        .sort((a, b) => b.priority - a.priority || a.delay - b.delay)
        .map((it) => it.key)
      const { counts } = await queue.snapshot()
      expect(counts.queued + counts.scheduled).toBe(model.size)
      expect((await allJobs(queue, { limit: 17 })).map((job) => job.key).sort()).toEqual(
        order.toSorted(),
      )
      await queue.clock.advance(2)
      await queue.work({ concurrency: 13 })
      expect(seen).toEqual(order)
    },
  )
  await fc.assert(property, { seed: 1, numRuns: 8 })
})
