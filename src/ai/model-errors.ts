// What a provider's error means for the step that made the call.
import { DeferError, NonRetryableError, RetryError } from '../errors.ts'

/** The fields that the errors of providers, of their streams and of the AI Gateway have in common. */
interface ProviderError {
  message?: string
  statusCode?: number
  isRetryable?: boolean
  responseHeaders?: Record<string, string>
  cause?: ProviderError
}

/** A deferral uses no attempt, so one of no length would ask again without end. */
const MIN_WAIT = 1000

/** In milliseconds. */
function retryAfter({ responseHeaders, cause }: ProviderError): number | undefined {
  const headers = new Headers(responseHeaders ?? cause?.responseHeaders)
  const text = headers.get('retry-after') ?? ''
  const wait = [
    Number.parseFloat(headers.get('retry-after-ms') ?? ''),
    /^[\d.]+$/.test(text) ? Number(text) * 1000 : Number.NaN,
    // The provider's own clock says how far off its date is.
    Date.parse(text) - (Date.parse(headers.get('date') ?? '') || Date.now()),
  ].find(Number.isFinite)
  return wait === undefined ? undefined : Math.max(Math.ceil(wait), MIN_WAIT)
}

export function asStepError(cause: unknown): unknown {
  if (typeof cause !== 'object' || cause === null) return cause
  const { statusCode, isRetryable, message = 'The model reported an error.' }: ProviderError = cause
  const after = retryAfter(cause)
  if (statusCode === 429 && after !== undefined)
    return new DeferError({ after, backOff: true, message })
  // A stream that breaks off has the status 200, and may well work next time.
  if (isRetryable === false && (statusCode ?? 0) >= 400)
    return new NonRetryableError(message, { cause })
  if (after !== undefined) return new RetryError({ after, message, cause })
  return cause instanceof Error ? cause : new Error(message, { cause })
}
