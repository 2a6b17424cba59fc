import type { StandardSchemaV1 } from '@standard-schema/spec'
import { ValidationError } from '../errors.ts'
import { refuse } from '../support/check.ts'
import { isThenable } from '../support/kind.ts'
import { valueAt } from '../support/path.ts'
import { printable, truncate } from '../support/text.ts'

const MAX_ISSUES = 3

type Root = 'args' | 'data'

function describeIssue(issue: StandardSchemaV1.Issue, args: unknown, root: Root): [string, string] {
  const steps = (issue.path ?? []).map((step) => (typeof step === 'object' ? step.key : step))
  const path = steps.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`))
  // Some validators quote the value that they refuse, and errors end up in logs.
  const value = steps.length > 0 ? valueAt(args, steps.map(String).join('.')) : args
  const quoted = typeof value === 'string' ? `"${value}"` : typeof value === 'number' && value
  const message = quoted === false ? issue.message : redact(issue.message, String(quoted))
  return [printable(truncate(`${root}${path.join('')}`, 200)), printable(truncate(message, 200))]
}

function redact(message: string, value: string): string {
  return message.replaceAll(`received ${value}`, 'received …').replaceAll(`was ${value}`, 'was …')
}

function unwrap(result: StandardSchemaV1.Result<unknown>, args: unknown, root: Root): unknown {
  if (!result.issues) return result.value
  const [first = [root, 'refused'], ...rest] = result.issues
    .slice(0, MAX_ISSUES)
    .map((issue) => describeIssue(issue, args, root))
  const others = rest.map(([field, message]) => `; ${field}: ${message}`).join('')
  const left = result.issues.length - MAX_ISSUES
  const more = left > 0 ? `; and ${left} more` : ''
  const owner = root === 'args' ? 'task' : 'message'
  throw new ValidationError(
    first[0],
    `does not fit the ${owner}'s schema: ${first[1]}${others}${more}.`,
  )
}

/** What the task's `run` gets for `args`. It is a Promise, of this realm, only if the schema is asynchronous. */
export function validateArguments(
  schema: StandardSchemaV1 | undefined,
  args: unknown,
  root: Root = 'args',
): unknown {
  if (!schema) return args
  const result = schema['~standard'].validate(args)
  return isThenable(result)
    ? Promise.resolve(result).then((settled) => unwrap(settled, args, root))
    : unwrap(result, args, root)
}

export function checkSchema(field: string, schema: StandardSchemaV1 | undefined): void {
  if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function')
    refuse(field, 'a Standard Schema, such as z.object({ … })', schema)
}
