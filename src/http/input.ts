// Checks the shape of a request. Ranges and formats are left to the queue, which has the one rule for each.
import type * as z from 'zod/mini'
import { ValidationError } from '../errors.ts'
import { show } from '../support/check.ts'

type Issue = z.core.$ZodIssue

const schemas = new WeakMap<() => z.ZodMiniType, z.ZodMiniType>()

function toError(issue: Issue, whole: string, outer: PropertyKey[] = []): ValidationError {
  const path = [...outer, ...issue.path]
  if (issue.code === 'invalid_union') {
    // The fault is in the one alternative that is of the right kind, if there is one.
    const inner = issue.errors
      .flat()
      .find((it) => it.path.length > 0 || it.code === 'unrecognized_keys')
    if (inner) return toError(inner, whole, path)
  }
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`))
  const field = steps.join('').replace(/^\./, '').replace(/^\[/, 'jobs[')
  return new ValidationError(field || whole, issue.message)
}

/** zod/mini has no messages of its own. These never quote a value. */
function explain(issue: z.core.$ZodRawIssue): string {
  if (issue.code === 'unrecognized_keys') {
    const names = Object.keys((issue.inst as z.ZodMiniObject).shape).join(', ')
    return `has no field ${show(issue.keys[0])}. It takes ${names}.`
  }
  if (issue.code === 'invalid_value') return `must be one of ${issue.values.map(show).join(', ')}.`
  return issue.code === 'invalid_type' ? `must be a JSON ${issue.expected}.` : 'is not valid.'
}

export function parseInput(
  makeSchema: () => z.ZodMiniType,
  value: unknown,
  whole: string,
): unknown {
  const schema = schemas.get(makeSchema) ?? makeSchema()
  schemas.set(makeSchema, schema)
  const result = schema.safeParse(value, { error: explain })
  if (result.success) return result.data
  throw toError(result.error.issues[0] as Issue, whole)
}

/** Forms and scripts send an empty parameter for one that they leave out. */
export function readQuery(url: URL): Record<string, string> {
  return Object.fromEntries(
    [...url.searchParams].filter(([name, value]) => value || name === 'key'),
  )
}

/** Hono reads a bad escape as plain text, which could name another job, so this decodes its own. */
export function readParam(url: URL, pattern: string): string {
  const steps = pattern.split('/')
  const index = steps.findIndex((step) => step[0] === ':')
  try {
    return index < 0
      ? ''
      : decodeURIComponent(url.pathname.split('/').at(index - steps.length) ?? '')
  } catch {
    throw new ValidationError('path', 'has a bad % escape. Encode it with encodeURIComponent.')
  }
}
