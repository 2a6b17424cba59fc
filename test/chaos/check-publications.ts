// Holds the ledger's publications to their promise: each effect happens once.
import { isDeepStrictEqual } from 'node:util'
import { readExcuses } from './excuses.ts'
import type { Entry } from './ledger.ts'
import { CUSTOMER_KINDS, PAYMENTS } from './rules.ts'

export const PUBLICATION_CHECKS = {
  started: 'customers for whom a publication started a task twice, or never',
  woken: 'jobs that missed a publication or got one twice',
  left: 'jobs that outlived their cancelOn',
}

const NOTES = Array.from({ length: PAYMENTS }, (_, n) => n)

export function checkPublications(entries: Entry[]) {
  const { isUndoneFor } = readExcuses(entries)
  const customers = entries
    .filter((entry) => entry.type === 'flow')
    .filter(({ kind }) => CUSTOMER_KINDS.includes(kind))
  const served = Map.groupBy(
    entries.filter((entry) => entry.type === 'served'),
    ({ customer, task }) => `${customer} ${task}`,
  )
  const endsOf = (customer: string, task: string) => served.get(`${customer} ${task}`) ?? []

  /** A publication that a failover has lost is made again, and its job then has another key. */
  function wasStartedOnce(customer: string, task: string): boolean {
    const ends = endsOf(customer, task)
    const areTwo = (a: (typeof ends)[0], b: (typeof ends)[0]) =>
      a.key !== b.key && !isUndoneFor(a, b) && !isUndoneFor(b, a)
    return ends.length > 0 && !ends.some((a) => ends.some((b) => areTwo(a, b)))
  }
  const keysWhere = (test: (key: string, isPaying: boolean) => boolean) =>
    customers.filter(({ key, kind }) => test(key, kind === 'paying')).map(({ key }) => key)

  return {
    violations: {
      started: keysWhere(
        (key, pays) => !wasStartedOnce(key, 'greet') || (pays && !wasStartedOnce(key, 'drip')),
      ),
      woken: keysWhere(
        (key, pays) =>
          pays && endsOf(key, 'drip').some(({ value }) => !isDeepStrictEqual(value, NOTES)),
      ),
      left: keysWhere((key, pays) => !pays && endsOf(key, 'drip').length > 0),
    },
  }
}
