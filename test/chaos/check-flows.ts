// Holds the ledger's jobs with steps to their promises.
import { isDeepStrictEqual } from 'node:util'
import { readExcuses } from './excuses.ts'
import type { Entry } from './ledger.ts'
import { BRANCHES, DEEDS, ITEMS, NOTES, POISON, STEPS, TWIGS } from './rules.ts'

export const FLOW_CHECKS = {
  resaved: 'saved steps that ran again',
  messages: 'jobs that lost a message or got one twice',
  outcome: 'jobs with steps that ended wrongly or never',
  orphans: 'trees that outlived their cancel',
  leaked: 'keys left in Redis',
}

const list = <T>(length: number, make: (n: number) => T) =>
  Array.from({ length }, (_, n) => make(n))

export const OUTCOMES = {
  stepped: STEPS,
  kept: DEEDS,
  metered: 'done',
  mailed: list(NOTES, (n) => n),
  wide: list(TWIGS, (n) => n),
  tree: list(BRANCHES, (branch) =>
    list(ITEMS, (n) => (branch * ITEMS + n === POISON ? 'rejected' : branch * ITEMS + n)),
  ),
}

type Step = Extract<Entry, { type: 'step' }>

export function checkFlows(entries: Entry[]) {
  const all = <Type extends Entry['type']>(type: Type) =>
    entries.filter((entry) => entry.type === type) as Extract<Entry, { type: Type }>[]
  const flows = all('flow')
  const outcomes = Map.groupBy(all('outcome'), ({ key }) => key)
  const causes = new Set(all('cause').map(({ key }) => key))
  const leaves = Map.groupBy(all('leaf'), ({ key }) => key)
  const chains = [...Map.groupBy(all('step'), ({ key }) => key)]

  const { wasFrozen, isUndoneFor } = readExcuses(entries)

  // A step starts only once the one before it is saved.
  const contradicts = (step: Step, earlier: Step) =>
    (earlier.index === step.index
      ? earlier.previous !== step.previous
      : earlier.index > step.index && !wasFrozen(step)) &&
    !isUndoneFor(earlier, step) &&
    !isUndoneFor(step, earlier)
  const resaved = chains.filter(([, steps]) =>
    steps.some((step, position) => steps.slice(0, position).some((it) => contradicts(step, it))),
  )

  const lostAdds = new Set(
    all('failover').flatMap(({ setbacks }) =>
      setbacks.flatMap(({ key, held }) => (held ? [] : key)),
    ),
  )
  const wrong = flows.filter(({ key, kind }) => {
    const isRight = ({ value }) => isDeepStrictEqual(value, OUTCOMES[kind])
    if (kind === 'botched') return !causes.has(key) && !lostAdds.has(key)
    return kind in OUTCOMES && !(outcomes.get(key)?.every(isRight) ?? lostAdds.has(key))
  })
  const felled = flows.filter(({ key }) => leaves.has(key))
  const keysOf = (some: { key: string }[]) => some.map(({ key }) => key)
  const repeated = chains.filter(([, its]) => new Set(its.map((it) => it.index)).size < its.length)

  return {
    violations: {
      resaved: resaved.map(([key]) => key),
      messages: keysOf(wrong.filter(({ kind }) => kind === 'mailed')),
      outcome: keysOf(wrong.filter(({ kind }) => kind !== 'mailed')),
      orphans: keysOf(felled.filter(({ key }) => leaves.get(key).some((it) => it.hasSurvived))),
      leaked: all('leaked').flatMap(({ keys }) => keys),
    },
    accepted: flows,
    exercised: {
      'jobs that began an unsaved step again': repeated.length,
      'trees cancelled with grandchildren': felled.length,
    },
  }
}
