import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import {
  CompositePropagator,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
} from '@opentelemetry/core'
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base'
import { beforeEach, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()
const exporter = new InMemorySpanExporter()
trace.setGlobalTracerProvider(
  new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
)
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable())
propagation.setGlobalPropagator(
  new CompositePropagator({
    propagators: [new W3CTraceContextPropagator(), new W3CBaggagePropagator()],
  }),
)
beforeEach(() => exporter.reset())

const named = (name: string) => exporter.getFinishedSpans().filter((span) => span.name === name)
const idOf = (name: string) => named(name)[0]?.spanContext().spanId ?? `no span named ${name}`
const parentsOf = (name: string) => named(name).map((span) => span.parentSpanContext?.spanId)
const inSpan = (name: string, body: () => Promise<unknown>) =>
  trace.getTracer('app').startActiveSpan(name, (span) => body().finally(() => span.end()))

test('one trace runs from the request, through Redis, into the task', async () => {
  const charge = task({ name: 'charge', run: (_: string) => inSpan('query', async () => {}) })
  const queue = queues.create({ tasks: [charge] })
  await inSpan('request', () => queue.add(charge, 'private', { key: 'k' }))
  await inSpan('cron', () => queue.deploy().work())

  expect(parentsOf('add charge')).toEqual([idOf('request')])
  expect(parentsOf('run charge')).toEqual([idOf('add charge')])
  expect(parentsOf('query')).toEqual([idOf('run charge')])
  expect(named('query')[0]?.spanContext().traceId).toBe(named('request')[0]?.spanContext().traceId)
  const shared = {
    'messaging.system': 'tickwork',
    'messaging.destination.name': queue.name,
    'messaging.message.id': 'k',
    'tickwork.task': 'charge',
  }
  const spans = [...named('add charge'), ...named('run charge')]
  expect(spans.map(({ kind, attributes }) => [kind, attributes])).toEqual([
    [
      SpanKind.PRODUCER,
      { ...shared, 'messaging.operation.name': 'add', 'messaging.operation.type': 'send' },
    ],
    [
      SpanKind.CONSUMER,
      {
        ...shared,
        'messaging.operation.name': 'run',
        'messaging.operation.type': 'process',
        'tickwork.attempt': 1,
        'tickwork.redelivered': false,
      },
    ],
  ])
})

test('each attempt is a span under the add, and a failed one records its error', async () => {
  const flaky = task({
    name: 'flaky',
    timeout: '1s',
    async run(_, ctx) {
      if (ctx.attempt === 1) throw new TypeError('no')
      if (ctx.attempt === 2) await ctx.sleep('1h')
    },
  })
  const queue = queues.create({ tasks: [flaky] })
  await queue.add(flaky)
  await queue.runUntilFinished()
  expect(parentsOf('run flaky')).toEqual(Array(3).fill(idOf('add flaky')))
  const runs = named('run flaky').map(({ status, attributes, events }) => [
    status.code,
    attributes['error.type'],
    events.map((event) => event.name),
  ])
  expect(runs).toEqual([
    [SpanStatusCode.ERROR, 'TypeError', ['exception']],
    [SpanStatusCode.ERROR, 'TimeoutError', ['exception']],
    [SpanStatusCode.UNSET, undefined, []],
  ])
})

test('a batch is one span, and jobs that run side by side keep their own parents', async () => {
  const queue = queues.create()
  await queue.addMany([{ task: 'trace' }, { task: 'trace' }])
  await queue.add('fail')
  await queue.work()
  expect(named('add')[0]?.attributes['messaging.batch.message_count']).toBe(2)
  expect(parentsOf('run trace')).toEqual([idOf('add'), idOf('add')])
  expect(parentsOf('run fail')).toEqual([idOf('add fail')])
})

test('baggage reaches the task, unless it is large', async () => {
  const read = task({
    name: 'read',
    run: () => propagation.getActiveBaggage()?.getEntry('tenant')?.value,
  })
  const queue = queues.create({ tasks: [read] })
  const addWith = (value: string) =>
    context.with(
      propagation.setBaggage(context.active(), propagation.createBaggage({ tenant: { value } })),
      () => queue.add(read),
    )
  const jobs = [await addWith('acme'), await addWith('x'.repeat(3000))]
  await queue.work()
  expect(await queue.gather(jobs)).toEqual(['acme', undefined])
})

test('an add that fails marks its span, without the arguments', async () => {
  const queue = queues.create()
  queues.backend.faults.respond(...answers.requestQuota)
  await expect(queue.add('trace', { message: 'private' })).rejects.toThrow()
  const [span] = named('add trace')
  expect(span?.status.code).toBe(SpanStatusCode.ERROR)
  expect(JSON.stringify([span?.status, span?.events, span?.attributes])).not.toContain('private')
})
