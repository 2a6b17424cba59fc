// Compiled, never run. Each `@ts-expect-error` marks a mistake that must not compile.
import { createQueue, type StreamEvent, task } from 'tickwork'
import { type WatchToken, watchJob } from 'tickwork/client'
import { useJob } from 'tickwork/react'
import { expectTypeOf } from 'vitest'

type Part = { text: string; at: Date }
declare const token: WatchToken<number>

const answer = task({
  name: 'answer',
  async run(_: null, { step, stream }) {
    expectTypeOf(stream.write('start')).toBeVoid()
    await step.run('answer', (it) => it.stream.write({ text: 'hello' }))
    // @ts-expect-error
    stream.write()
    return 1
  },
})
const job = await createQueue({ tasks: [answer] }).add(answer, null)

for await (const event of job.stream<Part>({ cursor: null, timeout: '1m' })) {
  expectTypeOf(event).toEqualTypeOf<StreamEvent<Part>>()
  expectTypeOf(event.cursor).toBeString()
  // @ts-expect-error
  event.chunk
  if ('rewind' in event) expectTypeOf(event.rewind).toBeNumber()
  else expectTypeOf(event.chunk).toEqualTypeOf<Part>()
}
for await (const event of job.stream())
  if ('chunk' in event) expectTypeOf(event.chunk).toBeUnknown()
// @ts-expect-error
job.stream({ cursor: 3 })

// A page gets chunks as JSON.
for await (const { chunks, result } of watchJob<number, Part>(token)) {
  expectTypeOf(chunks).toEqualTypeOf<{ text: string; at: string }[]>()
  expectTypeOf(result).toEqualTypeOf<number | null>()
}
for await (const { chunks } of watchJob(token)) expectTypeOf(chunks).toEqualTypeOf<unknown[]>()

expectTypeOf(useJob<number, string>(token).chunks).toEqualTypeOf<string[]>()
expectTypeOf(useJob(token).result).toEqualTypeOf<number | null>()
expectTypeOf(useJob(null).chunks).toEqualTypeOf<unknown[]>()
// @ts-expect-error
useJob<string, string>(token)
