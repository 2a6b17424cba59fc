// A check that cannot fail proves nothing, so each is shown a ledger that breaks it.
import { describe, expect, test } from 'vitest'
import { CHECKS } from './check.ts'
import { OUTCOMES } from './check-flows.ts'
import type { Entry } from './ledger.ts'
import {
  add,
  again,
  broken,
  cancel,
  cause,
  crowd,
  deed,
  drains,
  entry,
  failing,
  failover,
  final,
  flow,
  held,
  jump,
  leaf,
  missing,
  outcome,
  overfull,
  recalled,
  recurring,
  renewal,
  run,
  step,
  stretch,
  undo,
  unsaved,
  verdictOn,
} from './ledgers.ts'
import { CUSTOMERS_DOCTORED, CUSTOMERS_SOUND } from './ledgers-of-customers.ts'
import { STREAMS_DOCTORED, STREAMS_SOUND } from './ledgers-of-streams.ts'
import { failuresOf } from './report.ts'
import { ATTEMPTS, CONCURRENCY, LEASE, OCCURRENCES, RATE, STRETCH } from './rules.ts'

const SOUND: Record<string, Entry[][]> = {
  ...CUSTOMERS_SOUND,
  ...STREAMS_SOUND,
  'undos newest first, one of them twice': [recalled, undo(100, 1), undo(200, 1), undo(300, 0)],
  'the undo of a step that was not saved': [recalled, undo(100, 1, unsaved), undo(200, 0)],
  'undos that a failover makes run again': [
    recalled,
    renewal(5),
    undo(100, 1),
    undo(200, 0),
    failover(),
    renewal(550),
    undo(600, 1),
    undo(700, 0),
  ],
  'a step whose mark a failover lost': [
    flow('recalled'),
    renewal(5),
    deed(100, 0),
    cause(200),
    failover(),
  ],
  'a job that ran once': [add('a'), run('a', 100)],
  'an add that threw and was not written': [add('a').slice(0, 1)],
  'a repeat after a dead worker’s lease': [
    add('a'),
    run('a', 100, { dies: true }),
    run('a', 100 + LEASE, again),
  ],
  'a frozen run that ends after its repeat': [
    add('a'),
    run('a', 100, { takes: 3 * LEASE, returns: false }),
    run('a', 100 + LEASE, again),
  ],
  'a cancelled job that never ran': [add('a'), cancel(50, true)],
  'a run claimed just before its cancel': [
    add('a'),
    cancel(50, true),
    run('a', 100, { askedAt: 40 }),
  ],
  'a job that used its attempts': [failing(ATTEMPTS), final({ dead: ['a'] })],
  'every occurrence': [recurring(OCCURRENCES)],
  'a full bucket': [crowd('keyed', CONCURRENCY, () => 100)],
  'runs in different buckets': [
    crowd(
      'keyed',
      CONCURRENCY + 1,
      () => 100,
      (n) => ({ bucket: `b${n}` }),
    ),
  ],
  'a start as the window opens': [
    crowd('limited', RATE.max + 1, (n) => (n < RATE.max ? 100 : 100 + RATE.per)),
  ],
  'starts bunched by a slow reply': [
    crowd(
      'limited',
      RATE.max + 1,
      () => 1000,
      (n) => (n ? {} : { askedAt: 100 }),
    ),
  ],
  'an add that a failover lost': [add('a', { at: 60 }), failover(missing('a'))],
  'a job with steps whose add a failover lost': [flow('tree'), failover(missing('f'))],
  'a repeat of a run whose end a failover lost': [
    add('a'),
    run('a', 100),
    failover(held('a')),
    run('a', 600),
  ],
  'a run after a cancel that a failover lost': [
    add('a'),
    cancel(100, true),
    failover(held('a')),
    run('a', 600),
  ],
  'a run after a replace that a failover lost': [
    add('a'),
    add('a', { at: 100, version: 1 }),
    failover(held('a')),
    run('a', 600),
  ],
  'a repeat after a heartbeat that a failover lost': [
    add('a'),
    run('a', 10, { worker: 'w', dies: true }),
    renewal(490),
    failover(),
    run('a', 10 + LEASE, again),
  ],
  'a slot that a lost claim had taken': [overfull('keyed', CONCURRENCY), failover(held('k0'))],
  'a start that a lost claim had used': [overfull('limited', RATE.max), failover(held('k0'))],
  'a step whose save a failover lost': [
    renewal(5),
    step(60, 0),
    step(70, 1),
    failover(),
    renewal(550),
    step(600, 0),
  ],
  'a delay that a jump forward used up': [add('a', { delay: 500 }), jump(100, 1000), run('a', 110)],
  'a lease that a jump forward used up': [
    add('a'),
    run('a', 100, { dies: true }),
    jump(200, LEASE),
    run('a', 210, again),
  ],
  'many requests for much work': [stretch(500, STRETCH / 2)],
  'many requests over a long life': [stretch(STRETCH * 100, 0)],
  'a drain at half the healthy rate': [drains(1000, 2000)],
}

const DOCTORED: [claim: string, checks: (keyof typeof CHECKS)[], ledger: Entry[][]][] = [
  ...CUSTOMERS_DOCTORED,
  ...STREAMS_DOCTORED,
  ['an accepted job that never ran', ['lost'], [add('a')]],
  ['a killed run that never came again', ['lost'], [add('a'), run('a', 100, { dies: true })]],
  ['a retry that never came', ['lost'], [add('a'), run('a', 100, { ok: false })]],
  ['a job gone though its cancel said false', ['lost'], [add('a'), cancel(50, false)]],
  [
    'a replacement that never ran',
    ['lost'],
    [add('a'), run('a', 100), add('a', { at: 105, version: 1 })],
  ],
  ['a chain that broke', ['lost'], [recurring(OCCURRENCES - 1)]],
  ['a failure with no dead letter', ['lost'], [failing(ATTEMPTS)]],
  ['a job still listed', ['unfinished'], [final({ unfinished: ['a'] })]],
  ['a count that is not zero', ['unfinished'], [final({ counted: 1 })]],
  ['one run too many at once', ['concurrency'], [crowd('keyed', CONCURRENCY + 1, (n) => 100 + n)]],
  [
    'one start too many in a window',
    ['rate'],
    [crowd('limited', RATE.max + 1, (n) => (n < RATE.max ? 100 : 80 + RATE.per))],
  ],
  [
    'a replacement beside the old run',
    ['overlap'],
    [
      add('a'),
      run('a', 100, { takes: 100 }),
      add('a', { at: 110, version: 1 }),
      run('a', 150, { version: 1 }),
    ],
  ],
  ['a repeat of a settled run', ['repeat'], [add('a'), run('a', 100), run('a', 9 * LEASE, again)]],
  [
    'a repeat of a run settled by a worker that died later',
    ['repeat'],
    [
      add('a'),
      run('a', 100, { worker: 'w', returns: false }),
      renewal(200),
      renewal(300),
      run('a', 9 * LEASE, again),
    ],
  ],
  [
    'a repeat before the lease lapsed',
    ['overlap', 'repeat'],
    [add('a'), run('a', 100, { dies: true }), run('a', LEASE / 2, again)],
  ],
  [
    'a repeat while heartbeats kept the lease',
    ['overlap', 'repeat'],
    [
      add('a'),
      run('a', 100, { worker: 'w', dies: true }),
      renewal(LEASE / 2),
      renewal(LEASE),
      run('a', LEASE * 1.5, again),
    ],
  ],
  [
    'a repeat that is not marked as one',
    ['repeat'],
    [add('a'), run('a', 100, { dies: true }), run('a', 2 * LEASE)],
  ],
  ['a retry after a success', ['repeat'], [add('a'), run('a', 100), run('a', 200, { attempt: 2 })]],
  ['an attempt too many', ['repeat', 'letters'], [failing(ATTEMPTS + 1), final({ dead: ['a'] })]],
  ['a start before the delay', ['early'], [add('a', { delay: 500 }), run('a', 480)]],
  ['a claim after a cancel', ['revoked'], [add('a'), cancel(50, true), run('a', 100)]],
  [
    'a claim after a replace',
    ['revoked'],
    [add('a'), add('a', { at: 50, version: 1 }), run('a', 100), run('a', 200, { version: 1 })],
  ],
  ['arguments that changed', ['damaged'], [add('a'), run('a', 100, { intact: false })]],
  ['a job that nobody added', ['damaged'], [run('a', 100)]],
  ['a run that Redis never granted', ['lost', 'damaged'], [add('a'), run('a', 100).slice(1)]],
  ['a new key called a duplicate', ['answer'], [add('a', { outcome: 'duplicate' }), run('a', 100)]],
  ['two letters for one failure', ['letters'], [failing(ATTEMPTS), final({ dead: ['a', 'a'] })]],
  ['a letter with attempts left', ['letters'], [failing(ATTEMPTS - 1), final({ dead: ['a'] })]],
  ['a step that ran after the next', ['resaved'], [step(1, 0), step(2, 1), step(3, 0)]],
  ['a step with two results', ['resaved'], [step(1, 0), step(2, 1), step(3, 1, 'another')]],
  ['a message received twice', ['messages'], [flow('mailed'), outcome([0, 1, 1, 2])]],
  ['a message lost', ['messages'], [flow('mailed'), outcome([0, 2, 3, null])]],
  ['a parent that never ended', ['outcome'], [flow('tree')]],
  ['results out of order', ['outcome'], [flow('tree'), outcome(OUTCOMES.tree.toReversed())]],
  ['a grandchild that outlived a cancel', ['orphans'], [flow('felled'), leaf(false), leaf(true)]],
  ['a key left behind', ['leaked'], [[entry(9, { type: 'leaked', keys: ['flow:1'] })]]],
  ['a letter for a success', ['letters'], [add('a'), run('a', 100), final({ dead: ['a'] })]],
  ['a job gone though the replica held it', ['lost'], [add('a', { at: 60 }), failover()]],
  ['a job set back and never run', ['lost'], [add('a'), failover(held('a'))]],
  [
    'a job gone though its cancel was lost',
    ['lost'],
    [add('a'), cancel(100, true), failover(held('a'))],
  ],
  [
    'a job gone though its replace was lost',
    ['lost'],
    [
      add('a'),
      add('a', { at: 100, version: 1 }),
      run('a', 200, { version: 1 }),
      failover(held('a')),
    ],
  ],
  ['an add lost after the failover', ['lost'], [failover(missing('a')), add('a', { at: 600 })]],
  [
    'a repeat of a run whose end the replica held',
    ['repeat'],
    [add('a'), run('a', 100), failover(), run('a', 600, again)],
  ],
  [
    'a repeat of an attempt that the replica had counted',
    ['repeat'],
    [
      add('a'),
      run('a', 10, { ok: false }),
      failover(held('a', { attempt: 2 })),
      run('a', 600, again),
    ],
  ],
  [
    'a repeat before the failover that would excuse it',
    ['repeat'],
    [add('a'), run('a', 100), run('a', 200), failover(held('a'))],
  ],
  [
    'a second repeat after a failover',
    ['repeat'],
    [add('a'), run('a', 100), failover(held('a')), run('a', 600), run('a', 700)],
  ],
  [
    'a claim after a cancel that the replica held',
    ['revoked'],
    [add('a'), cancel(20, true), failover(held('a', { hasEnded: true })), run('a', 600)],
  ],
  [
    'a slot given twice across a failover',
    ['concurrency'],
    [overfull('keyed', CONCURRENCY), failover()],
  ],
  ['a window forgotten across a failover', ['rate'], [overfull('limited', RATE.max), failover()]],
  [
    'a step whose save the replica held',
    ['resaved'],
    [renewal(5), step(10, 0), step(20, 1), failover(), renewal(550), step(600, 0)],
  ],
  [
    'a parent that the replica held and that never ended',
    ['outcome'],
    [flow('wide'), failover(held('f'))],
  ],
  ['a parent short of a child', ['outcome'], [flow('wide'), outcome(OUTCOMES.wide.slice(1))]],
  [
    'a delay cut short by a clock set back',
    ['early'],
    [add('a', { delay: 500 }), jump(100, -1000), run('a', 110)],
  ],
  [
    'a delay cut by more than the jump forward',
    ['early'],
    [add('a', { delay: 5000 }), jump(100, 1000), run('a', 3900)],
  ],
  [
    'a delay cut by a jump before it began',
    ['early'],
    [jump(100, 1000), add('a', { at: 200, delay: 500 }), run('a', 300)],
  ],
  [
    'a window opened by a clock set back',
    ['rate'],
    [overfull('limited', RATE.max), jump(500, -1000)],
  ],
  [
    'a lease ended by a clock set back',
    ['overlap', 'repeat'],
    [add('a'), run('a', 100, { dies: true }), jump(200, -LEASE), run('a', 210, again)],
  ],
  [
    'a letter for a job that met a full Redis',
    ['starved'],
    [add('a', { task: 'fragile' }), run('a', 100), final({ dead: ['a'] })],
  ],
  ['a job that was to fail and never did', ['outcome'], [flow('botched')]],
  ['an undo that never ran', ['notUndone'], [recalled, undo(100, 1)]],
  ['an undo that never ended', ['notUndone'], [recalled, undo(100, 1), undo(200, 0).slice(0, 1)]],
  ['a mark that the replica held', ['notUndone'], [recalled, renewal(5), failover()]],
  ['undos oldest first', ['undoOrder'], [recalled, undo(100, 0), undo(200, 1)]],
  ['undos side by side', ['undoOrder'], [recalled, undo(100, 1), undo(101, 0)]],
  [
    'a saved undo that ran again',
    ['undoOrder'],
    [recalled, undo(100, 1), undo(200, 0), undo(300, 1)],
  ],
  ['a step after its undo', ['undoEarly'], [recalled, undo(100, 1), deed(150, 1), undo(200, 0)]],
  [
    'an undo without the saved result',
    ['undoResult'],
    [recalled, undo(100, 1), undo(200, 0, unsaved)],
  ],
  [
    'an undo with another step’s result',
    ['undoResult'],
    [recalled, undo(100, 1, { result: 'deed 0' }), undo(200, 0)],
  ],
  ['an undo in a job that completed', ['undoCause'], [deed(10, 0), undo(100, 0)]],
  ['an undo before the cancel', ['undoCause'], [deed(10, 0), undo(100, 0), cause(200)]],
  ['requests with neither work nor pause', ['runaway'], [stretch(2000, 5)]],
  ['a loop after honest work', ['runaway'], [stretch(500, 100 * STRETCH), stretch(900, 0)]],
  ['a slow drain', ['drain'], [drains(1000, 2100)]],
  ['a drain that was given up', ['drain'], [drains(400, 1000)]],
]

describe('the ledger’s checker', () => {
  test.each(Object.entries(SOUND))('accepts %s', (_, ledger) => {
    expect(broken(ledger)).toEqual([])
  })

  test.each(DOCTORED)('catches %s', (_, checks, ledger) => {
    expect(broken(ledger)).toEqual(checks)
  })

  test('has a doctored ledger for every check', () => {
    expect(new Set(DOCTORED.flatMap(([, checks]) => checks))).toEqual(new Set(Object.keys(CHECKS)))
  })

  test('fails a run for a violation, and for a fault that never fired', () => {
    const failures = failuresOf(verdictOn([add('a'), [entry(5, { type: 'fault', kind: '429' })]]))
    expect(failures).toContain('1 lost: a')
    expect(failures).toContain('never happened: Redis killed')
    expect(failures).toContain('never happened: repeats after a freeze')
    expect(failures).toContain('never happened: repeats after a failover')
    expect(failures).not.toContain('never happened: 429')
  })
})
