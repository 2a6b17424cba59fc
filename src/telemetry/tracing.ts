// OpenTelemetry spans. Until the application registers an SDK, the API does nothing.
import {
  context,
  type ProxyTracerProvider,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api'
import { describeError } from '../support/describe-error.ts'

/** Baggage is the application's, and is stored with every job; more than this is left behind. */
const MAX_CARRIED = 2048

const tracer = () => trace.getTracer('tickwork')

/** Whether the application has registered an SDK. */
export function isTraced(): boolean {
  const provider = trace.getTracerProvider() as Partial<ProxyTracerProvider>
  return !provider.getDelegateTracer || provider.getDelegateTracer('tickwork') !== undefined
}

function recordFailure(span: Span, thrown: unknown): void {
  const error = describeError(thrown)
  span.recordException(error)
  span.setAttribute('error.type', error.name)
  span.setStatus({ code: SpanStatusCode.ERROR, message: error.message })
}

async function inSpan<T>(span: Span, body: () => Promise<T>): Promise<T> {
  try {
    return await body()
  } catch (error) {
    recordFailure(span, error)
    throw error
  } finally {
    span.end()
  }
}

function attributesOf(queue: string, name: string, type: string) {
  return {
    'messaging.system': 'tickwork',
    'messaging.destination.name': queue,
    'messaging.operation.name': name,
    'messaging.operation.type': type,
  }
}

/** The context for a job to carry, if there is any. */
export function carriedContext(from = context.active()): string | undefined {
  const carrier: Record<string, string> = {}
  propagation.inject(from, carrier)
  if (JSON.stringify(carrier).length > MAX_CARRIED) delete carrier.baggage
  return Object.keys(carrier).length > 0 ? JSON.stringify(carrier) : undefined
}

/** Runs an attempt at a step in a span under its run's. */
export function traceStep<T>(name: string, attempt: number, run: () => Promise<T>): Promise<T> {
  const attributes = { 'tickwork.step': name, 'tickwork.attempt': attempt }
  return tracer().startActiveSpan(`step ${name}`, { attributes }, (span) => inSpan(span, run))
}

/** Runs `add` in a producer span, and hands it the context for its jobs to carry. */
export function traceAdd<T>(
  queue: string,
  jobs: readonly { task: string; key: string }[],
  add: (carried: string | undefined) => Promise<T>,
): Promise<T> {
  const only = jobs.length === 1 ? jobs[0] : undefined
  const attributes = {
    ...attributesOf(queue, 'add', 'send'),
    ...(only
      ? { 'messaging.message.id': only.key, 'tickwork.task': only.task }
      : { 'messaging.batch.message_count': jobs.length }),
  }
  const name = only ? `add ${only.task}` : 'add'
  return tracer().startActiveSpan(name, { kind: SpanKind.PRODUCER, attributes }, (span) => {
    const carried = carriedContext(trace.setSpan(context.active(), span))
    return inSpan(span, () => add(carried))
  })
}

function parentOf(carried: string | undefined) {
  try {
    return carried ? propagation.extract(ROOT_CONTEXT, JSON.parse(carried)) : ROOT_CONTEXT
  } catch {
    return ROOT_CONTEXT
  }
}

/** Runs `run` in a consumer span, whose parent is the span that added the job. */
export function traceRun<T>(
  queue: string,
  job: { task: string; key: string; attempt: number; redelivered: boolean },
  carried: string | undefined,
  run: () => Promise<T>,
): Promise<T> {
  const parent = parentOf(carried)
  const span = tracer().startSpan(`run ${job.task}`, { kind: SpanKind.CONSUMER }, parent)
  if (!carried && !span.isRecording()) return run()
  span.setAttributes({
    ...attributesOf(queue, 'run', 'process'),
    'messaging.message.id': job.key,
    'tickwork.task': job.task,
    'tickwork.attempt': job.attempt,
    'tickwork.redelivered': job.redelivered,
  })
  return context.with(trace.setSpan(parent, span), () => inSpan(span, run))
}
