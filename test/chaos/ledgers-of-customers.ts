// Ledgers with ordered jobs, costs, back-offs, tags, unique keys and publications, for check.test.ts.
import type { CHECKS } from './check.ts'
import type { Entry } from './ledger.ts'
import { add, entry, failover, flow, held, missing, renewal, run, times } from './ledgers.ts'
import { ATTEMPTS, BACK_OFF, BUDGET, LEASE, SMALL_PLAN } from './rules.ts'

const line = (task: string) => [...add('a', { task }), ...add('b', { task, at: 5 })]
const dammed = [
  ...line('blocking'),
  ...times(ATTEMPTS, (n) => run('a', 100 * (n + 1), { attempt: n + 1, ok: false })),
]
const unblock = (at: number) => [entry(at, { type: 'unblock', key: 'a' })]

const paid = (at: number, cost: number, bucket = 'usual') => [
  ...renewal(at - 1),
  entry(at, { type: 'paid', worker: 'w', bucket, cost }),
]

/** The job `a` asks to back off at 110, and the store is sure to have heard of it by 140. */
const backedOff = [
  ...line('wary'),
  ...run('a', 100, { worker: 'w', bucket: 'b', ok: false }),
  ...renewal(120),
  ...renewal(140),
  ...run('a', 2000, { bucket: 'b', attempt: 2 }),
]
const wary = (at: number, bucket = 'b') => run('b', at, { bucket })

const byTag = (at: number) => [entry(at, { type: 'cancel', key: 'a', result: true, isByTag: true })]
const remains = (from: number) => [entry(from + 10, { type: 'remains', keys: ['a'], from })]
const repeated = [entry(800, { type: 'repeated', keys: ['a'] })]

const served = (at: number, task: string, key: string, value?: unknown) => [
  ...renewal(at - 1),
  entry(at, { type: 'served', worker: 'w', customer: 'f', task, key, value }),
]
const greeted = (kind: string) => [...flow(kind), ...served(100, 'greet', 'greet/1')]
const dripped = (value: unknown) => served(200, 'drip', 'drip/1', value)

export const CUSTOMERS_SOUND: Record<string, Entry[][]> = {
  'ordered jobs, one after the other': [line('ordered'), run('a', 100), run('b', 120)],
  'an ordered job that passes one whose add threw': [
    add('a', { task: 'ordered' }).slice(0, 1),
    add('b', { task: 'ordered', at: 5 }),
    run('b', 100),
    run('a', 200),
  ],
  'a line that a failover takes back': [
    line('ordered'),
    run('a', 100),
    run('b', 120),
    failover(held('a'), held('b')),
    run('a', 600),
    run('b', 620),
  ],
  'a line that goes on once its letter is purged': [dammed, unblock(500), run('b', 510)],
  'costs that just fit their windows': [
    paid(100, BUDGET.max - 1),
    paid(110, 1),
    paid(110 + BUDGET.per, BUDGET.max),
  ],
  'a cost that a failover lost': [paid(450, BUDGET.max), failover(), paid(550, 1)],
  'a start before the store has heard of a back-off': [backedOff, wary(130)],
  'a start as a back-off ends': [backedOff, wary(110 + BACK_OFF)],
  "a start during another bucket's back-off": [backedOff, wary(300, 'other')],
  'a start during a back-off that a failover lost': [backedOff, failover(), wary(600)],
  'a cancel by tag that a failover lost': [add('a'), byTag(100), failover(), run('a', 600)],
  'a cancel by tag that a failover kept': [add('a'), byTag(100), failover()],
  'a listing that a failover has refilled': [remains(495), failover()],
  'a unique key that a failover freed': [add('a', { at: 100 }), failover(missing('a')), repeated],
  'a customer who pays': [greeted('paying'), dripped([0, 1])],
  'a customer who leaves': [greeted('leaving')],
  'a publication that is made again after a failover': [
    greeted('leaving'),
    failover(),
    served(600, 'greet', 'greet/2'),
  ],
}

export const CUSTOMERS_DOCTORED: [string, (keyof typeof CHECKS)[], Entry[][]][] = [
  ['ordered jobs the wrong way round', ['order'], [line('ordered'), run('b', 100), run('a', 200)]],
  ['ordered jobs side by side', ['order'], [line('ordered'), run('a', 100), run('b', 105)]],
  [
    'an ordered job between the attempts of another',
    ['order'],
    [line('ordered'), run('a', 100, { ok: false }), run('b', 150), run('a', 200, { attempt: 2 })],
  ],
  [
    'an ordered job before the redelivery of one whose end was never recorded',
    ['order'],
    [
      line('ordered'),
      run('a', 100, { returns: false }),
      run('b', 200 + LEASE),
      run('a', 300 + LEASE, { redelivered: true }),
    ],
  ],
  ['a job before the purge of a letter', ['blocked'], [dammed, run('b', 490), unblock(500)]],
  ['a line that stays blocked', ['lost'], [dammed, unblock(500)]],
  ['costs past a window', ['cost'], [paid(100, BUDGET.max - 1), paid(110, 2)]],
  ['a cost past a small plan', ['cost'], [paid(100, SMALL_PLAN.max + 1, SMALL_PLAN.bucket)]],
  ['a start during a back-off', ['backOff'], [backedOff, wary(100 + BACK_OFF)]],
  ['a claim after a cancel by tag', ['revoked'], [add('a'), byTag(50), run('a', 100)]],
  ['a job that is still listed under its tag', ['remains'], [remains(100)]],
  ['a unique key that was taken again', ['unique'], [add('a'), run('a', 100), repeated]],
  ['a publication that started nothing', ['started'], [flow('leaving')]],
  ['a publication that started one task of two', ['started'], [greeted('paying')]],
  [
    'a publication that started a task twice',
    ['started'],
    [greeted('leaving'), served(200, 'greet', 'greet/2')],
  ],
  ['a wait that missed a publication', ['woken'], [greeted('paying'), dripped([1])]],
  ['a publication received twice', ['woken'], [greeted('paying'), dripped([0, 1, 1])]],
  ['a job that its cancelOn missed', ['left'], [greeted('leaving'), dripped([0, 1])]],
]
