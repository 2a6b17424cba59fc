// Holds the ledger's readers to their promise: each ends with what the saved attempts wrote.
import { isDeepStrictEqual } from 'node:util'
import type { Entry } from './ledger.ts'

export const STREAM_CHECKS = { misheard: 'readers that ended with the wrong chunks' }

export function checkStreams(entries: Entry[]) {
  const told = entries.filter((entry) => entry.type === 'told')
  const heard = entries.filter((entry) => entry.type === 'heard')
  // A job may come to its end twice, and after a failover with other attempts.
  const wrong = heard.filter(
    ({ key, chunks, at }) =>
      !told.some((it) => it.key === key && it.at < at && isDeepStrictEqual(it.chunks, chunks)),
  )
  return {
    violations: { misheard: wrong.map(({ key }) => key) },
    exercised: {
      'readers that read to the end': heard.length,
      'readers that were rewound': heard.filter(({ rewinds }) => rewinds > 0).length,
    },
  }
}
