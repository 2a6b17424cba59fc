import { type LimitKind, parseMax } from './kind.ts'

/** At most `max` runs at once. */
export const concurrency: LimitKind = {
  option: 'concurrency',
  fields: ['max'],
  parse: (field, limit) => ({ max: parseMax(field, limit) }),
  waitsFor: 'a free slot of its concurrency limit',
  meetsResumed: true,
  meetsAdds: false,
  suitsBatches: true,
}
