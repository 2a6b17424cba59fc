import { checkChoice } from '../../support/check.ts'
import { parseDuration } from '../../support/time.ts'
import type { LimitKind } from './kind.ts'

/** One job in any `window`, counted from its start or from its success. */
export const cooldown: LimitKind = {
  option: 'cooldown',
  fields: ['window', 'from'],
  parse(field, limit) {
    const per = parseDuration(`${field}.window`, limit.window, 1)
    const from = checkChoice(`${field}.from`, limit.from ?? 'start', ['start', 'success'])
    return { max: 1, per, fromSuccess: from === 'success' || undefined }
  },
  waitsFor: 'the end of its cooldown',
  meetsResumed: false,
  meetsAdds: true,
  suitsBatches: false,
}
