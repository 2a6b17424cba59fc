// `step.sleep` and `step.waitFor`. The store decides when they are over, by Redis's clock.
import { ValidationError } from '../../errors.ts'
import { decodeValue } from '../../store/codec.ts'
import type { StepRecord } from '../../store/flow.ts'
import { checkArray, checkOptions, refuse } from '../../support/check.ts'
import { parseDuration, parseTime } from '../../support/time.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import { readMessage } from '../../tasks/message.ts'
import type { Behaviour, Pass, Reached } from './pass.ts'

const MAX_MESSAGES = 20

function waiting(pass: Pass, terms: Partial<StepRecord>) {
  return (step: Reached) => {
    if (pass.journal.open.has(step.id)) return pass.wait(step, true)
    if (!pass.budget.takeRequest()) return
    const record = { id: step.id, kind: step.kind, at: pass.budget.now, ...terms }
    pass.save({ id: step.id, record, weight: 4, bytes: 0 })
    pass.wait(step, false)
  }
}

export function sleepStep(pass: Pass, until: unknown): Behaviour<void> {
  const terms =
    until instanceof Date
      ? { wakeAt: parseTime('until', until) }
      : { after: parseDuration('until', until) }
  return { advance: waiting(pass, terms), read() {} }
}

export function messageStep(
  pass: Pass,
  given: unknown,
  options: { timeout?: unknown } = {},
): Behaviour<unknown> {
  checkOptions('options', options, ['timeout'])
  if (options.timeout === undefined)
    throw new ValidationError(
      'timeout',
      "is needed, so that the job cannot wait for ever. Give one, such as '7d'.",
    )
  const list: unknown[] = Array.isArray(given) ? given : [given]
  checkArray('messages', list, MAX_MESSAGES)
  if (list.length === 0) refuse('messages', 'at least one message', given)
  const messages = list.map((it) => readMessage('messages', it))
  const terms = {
    after: parseDuration('timeout', options.timeout),
    names: messages.map(({ name }) => name),
  }
  return {
    advance: waiting(pass, terms),
    async read({ message: name, value }) {
      if (name === undefined) return null
      const { schema } = messages.find((it) => it.name === name) ?? {}
      return { name, data: await validateArguments(schema, decodeValue('data', value), 'data') }
    },
  }
}
