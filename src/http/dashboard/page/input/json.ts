// JSON that is typed into a form.
import { messageOf } from '../api/call.ts'

/** JSON.parse would round a long id in silence, and the job would act on another record. */
function refuseRounding(_: string, value: unknown): unknown {
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value
  throw new Error('a number is too large to keep exactly. Put it in quotes.')
}

export function readJson(text: string, what: string): unknown {
  try {
    return text.trim() ? JSON.parse(text.trim(), refuseRounding) : undefined
  } catch (error) {
    const hasCurlyQuotes = error instanceof SyntaxError && /[“”„]/.test(text)
    const cause = hasCurlyQuotes ? 'put " in place of each curly quote.' : messageOf(error)
    throw new Error(`The ${what} must be JSON: ${cause}`)
  }
}
