// Deployments of different releases share buckets and groups by these names, hashes and versions.
// The expected values are what release 2de348b gives.
import { expect, test } from 'vitest'
import { parseLimits } from '../../src/tasks/limits/parse.ts'

const ARGS = { user: { id: 7, b: 1 }, plan: 'a|b' }

test.each([
  ['no limit', {}, { stored: [], hash: 'w7k42t' }],
  [
    'a limit for each customer',
    { concurrency: { max: 1, by: 'user.id' } },
    {
      stored: [{ kind: 'concurrency', max: 1, name: 'concurrency|t=user.id', keyed: true }],
      hash: '1wfj4la',
      version: 'dtjsi8',
      group: '7',
    },
  ],
  [
    'every kind, given in another order',
    {
      cooldown: { window: '1m', from: 'success', by: (args) => args.user },
      rateLimit: [
        { max: 5, per: '1s', drop: true },
        { max: 9, per: '1h', by: 'plan', scope: 'api' },
      ],
      concurrency: { max: 2, scope: 'db' },
      fairBy: 'plan',
      debounce: { wait: '1s', maxWait: '5s', by: 'plan', keep: 'first' },
    },
    {
      stored: [
        { kind: 'concurrency', max: 2, name: 'concurrency|@db' },
        { kind: 'rate-limit', max: 5, per: 1000, drop: true, name: 'rate-limit1000|t=' },
        { kind: 'rate-limit', max: 9, per: 3600000, name: 'rate-limit3600000|@api=', keyed: true },
        {
          kind: 'cooldown',
          max: 1,
          per: 60000,
          fromSuccess: true,
          name: 'cooldown60000|t=(0)',
          keyed: true,
        },
      ],
      hash: '1b8mblh',
      version: 'y5hdq5',
      group: 'a%7Cb|{"b":1,"id":7}|%=a%7Cb',
      debounce: { name: 'debounce|t|a%7Cb', wait: 1000, maxWait: 5000, keepFirst: true },
    },
  ],
  [
    'a batch',
    { batch: { max: 2, wait: 0, by: 'plan' }, rateLimit: { max: 1, per: 1000 } },
    {
      stored: [{ kind: 'rate-limit', max: 1, per: 1000, name: 'rate-limit1000|t=' }],
      hash: 'w6qr47',
      version: '1akbeek',
      group: 'a%7Cb',
    },
  ],
])('the stored form of %s does not change by a byte', (_, options, expected) => {
  const { stored, hash, version, groupOf, debounceOf } = parseLimits('t', options)
  const actual = { stored, hash, version, group: groupOf(ARGS), debounce: debounceOf(ARGS) }
  expect(JSON.stringify(actual)).toBe(JSON.stringify(expected))
})
