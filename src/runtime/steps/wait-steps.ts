// `step.sleep` and `step.waitFor`. The store decides when they are over, by Redis's clock.
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { ValidationError } from '../../errors.ts'
import { decodeValue } from '../../store/codec.ts'
import type { StepRecord } from '../../store/flow.ts'
import { checkArray, checkOptions, refuse } from '../../support/check.ts'
import { parseDuration, parseTime } from '../../support/time.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import { storedValue } from '../../tasks/limits/by.ts'
import { readMessage, retentionOf } from '../../tasks/message.ts'
import type { AnyMessage } from '../../types/steps.ts'
import { logOf } from '../context/log.ts'
import { acceptanceOf, keptValue } from './accepted.ts'
import { take } from './given.ts'
import type { Entry } from './journal.ts'
import type { Pass } from './pass.ts'
import type { Behaviour, Reached } from './reached.ts'

const MAX_MESSAGES = 20

function waiting(pass: Pass, terms: (step: Reached) => Partial<StepRecord>) {
  return (step: Reached) => {
    if (pass.journal.open.has(step.id)) return pass.wait(step, true)
    if (!pass.budget.takeRequest()) return
    const record = { id: step.id, kind: step.kind, at: pass.budget.now, ...terms(step) }
    pass.save(step, { id: step.id, record, weight: 4, bytes: 0 })
    pass.wait(step, false)
  }
}

export function parseUntil(until: unknown): Pick<StepRecord, 'wakeAt' | 'after'> {
  return until instanceof Date
    ? { wakeAt: parseTime('until', until) }
    : { after: parseDuration('until', until) }
}

export function sleepStep(pass: Pass, until: unknown): Behaviour<void> {
  const terms = take(() => parseUntil(until))
  return { advance: waiting(pass, terms), read() {} }
}

export function parseTimeout(options: { timeout?: unknown }): number {
  checkOptions('options', options, ['timeout', 'match'])
  if (options.timeout === undefined)
    throw new ValidationError(
      'timeout',
      "is needed, so that the job cannot wait for ever. Give one, such as '7d'.",
    )
  return parseDuration('timeout', options.timeout)
}

function parseMatch(given: unknown[], options: { match?: unknown }): string | undefined {
  if (!('match' in options)) return undefined
  const messages = given.map((it) => readMessage('messages', it))
  if (given.every((it, index) => typeof it !== 'string' && messages[index]?.by === undefined)) {
    throw new ValidationError(
      'match',
      'has nothing to match, since the message has no by. Give it one, as in message(name, schema, { by }).',
    )
  }
  return storedValue('match', options.match)
}

function warnIfOld(pass: Pass, step: Reached, messages: AnyMessage[]): void {
  const message = messages.find((it) => pass.budget.now - pass.born > retentionOf(it))
  if (!message) return
  logOf(pass.state).warn(
    "the job is older than the message's retention, so its wait may have missed a publication; raise that retention, or wait earlier",
    { step: step.name, messageName: message.name, retention: retentionOf(message) },
  )
}

async function dataOf(
  { journal }: Pass,
  { order, value }: Entry,
  schema: StandardSchemaV1 | undefined,
): Promise<unknown> {
  const given = decodeValue('data', value)
  if (!schema) return given
  const name = `message ${order}`
  const isNew = order >= (journal.flow.seen ?? 0)
  try {
    const data = await validateArguments(schema, given, 'data')
    const acceptance = !isNew || acceptanceOf(value, data)
    if (acceptance !== true) journal.noteAcceptance(name, acceptance)
    return data
  } catch (error) {
    const acceptance = journal.acceptanceOf(name) ?? !isNew
    if (acceptance && error instanceof ValidationError) return keptValue(schema, value, acceptance)
    throw error
  }
}

export function messageStep(
  pass: Pass,
  given: unknown,
  options: { timeout?: unknown; match?: unknown } = {},
): Behaviour<unknown> {
  const list: unknown[] = Array.isArray(given) ? given : [given]
  const messages = list.map((it) => readMessage('messages', it))
  const terms = take(() => {
    checkArray('messages', list, MAX_MESSAGES)
    if (list.length === 0) refuse('messages', 'at least one message', given)
    const names = messages.map(({ name }) => name)
    return { after: parseTimeout(options), names, match: parseMatch(list, options) }
  })
  const dataIn = (entry: Entry) =>
    dataOf(pass, entry, messages.find(({ name }) => name === entry.message)?.schema)
  let accepted: { data: unknown } | undefined
  return {
    advance: waiting(pass, (step) => {
      if (terms().match !== undefined) warnIfOld(pass, step, messages)
      return terms()
    }),
    // Anyone who can send a message could otherwise end the job.
    async accepts(step, entry) {
      try {
        if (entry.message !== undefined) accepted = { data: await dataIn(entry) }
        return true
      } catch (thrown) {
        if (!(thrown instanceof ValidationError)) return true
        const message = `The message ${JSON.stringify(entry.message)} was passed over: ${thrown.message}`
        const error = { name: thrown.name, message }
        logOf(pass.state).warn(
          'a message does not fit its schema, so the wait goes on without it',
          {
            step: step.name,
            error,
          },
        )
        const { after, ...wanted } = terms()
        const { id, kind, at } = entry
        const record = {
          id,
          kind,
          at,
          ...wanted,
          wakeAt: at + after,
          skipped: JSON.stringify(error),
        }
        pass.save(step, { id, record, weight: 4, bytes: 0 })
        return false
      }
    },
    async read(entry) {
      const { message: name } = entry
      return name === undefined
        ? null
        : { name, data: accepted ? accepted.data : await dataIn(entry) }
    },
  }
}
