// The random scenarios: a few of the tasks, so that their jobs meet, and a list of steps.
import * as fc from 'fast-check'
import { TASKS } from './catalogue.ts'

const oneOf = fc.constantFrom
const index = fc.nat(11)
const maybe = (arbitrary) => fc.oneof(fc.constant(undefined), arbitrary)
const record = (fields) => fc.record(fields, { noNullPrototype: true })
const rarely = (usual, rare) =>
  fc.oneof({ weight: 5, arbitrary: usual }, { weight: 1, arbitrary: rare })

const key = rarely(fc.nat(7), fc.nat(99)).map((n) => `k${n}`)
const concurrency = oneOf(1, 2, 5, 50)
const expiresIn = rarely(fc.constant(undefined), oneOf(1000, 10_000))
const job = {
  expiresIn,
  task: index,
  key,
  customer: fc.nat(2),
  region: fc.nat(1),
  priority: oneOf(0, 0, 0, 1, -1, 1000),
  delay: oneOf(0, 0, 0, 1000, 5000, 30_000),
  every: rarely(fc.constant(undefined), oneOf(5000, 20_000)),
}
const batch = {
  task: index,
  tasks: oneOf(1, 2, 3),
  from: oneOf(0, 8, 50, 100),
  // An index of the store keeps 32 entries inline, and spills the rest into a sorted set.
  count: fc.oneof(
    { weight: 2, arbitrary: fc.integer({ min: 2, max: 12 }) },
    { weight: 1, arbitrary: fc.integer({ min: 40, max: 100 }) },
  ),
  customers: oneOf(1, 3, 100),
  priorities: oneOf(1, 3),
  delay: oneOf(0, 0, 2000),
  stagger: oneOf(0, 0, 1000),
  expiresIn,
}
const condition = oneOf(
  { arg: 'customer', op: '==', value: 0 },
  { arg: 'customer', op: '!=', value: 1 },
  { arg: 'region', op: '<', value: 1 },
  { arg: 'customer', op: 'between', value: [1, 40] },
)
const rule = {
  task: index,
  condition: maybe(
    fc.oneof(
      condition,
      condition.map((it) => ({ ...it, task: undefined })),
    ),
  ),
  drop: oneOf(false, false, true),
}

/** Each kind's weight and fields. */
const STEPS = {
  add: [10, job],
  addMany: [5, batch],
  replaceMany: [1, batch],
  replace: [3, job],
  cancel: [3, { key: rarely(key, fc.constant('beat')) }],
  cancelMany: [1, { from: batch.from, count: batch.count }],
  setAgain: [2, { index, job: record(job) }],
  update: [
    4,
    {
      index: fc.nat(99),
      to: maybe(record({ customer: job.customer, region: job.region })),
      priority: maybe(job.priority),
      delay: maybe(job.delay),
    },
  ],
  promote: [2, { index: fc.nat(99) }],
  pause: [3, { isPaused: oneOf(false, false, true) }],
  repair: [2, { lost: oneOf(undefined, undefined, 'lanes', 'i:*', 't:*', 'z:*', '[gfk]:*') }],
  disturb: [4, { run: index, by: oneOf('cancel', 'replace', 'add'), job: record(job) }],
  clear: [1, { task: maybe(index) }],
  strike: [3, rule],
  restore: [4, { index, rule: record(rule) }],
  replay: [2, { index, count: oneOf(1, 3, 100) }],
  claim: [
    9,
    {
      concurrency,
      only: rarely(fc.constant(undefined), index),
      diesAfter: oneOf(undefined, undefined, undefined, 1, 2),
    },
  ],
  rush: [
    2,
    { dies: fc.boolean(), task: index, customers: batch.customers, concurrency: oneOf(1, 2, 5) },
  ],
  relapse: [2, { concurrency, times: oneOf(1, 2, 3) }],
  probe: [2, { window: oneOf(1000, 2000, 5000) }],
  settle: [
    14,
    {
      worker: index,
      run: index,
      all: fc.boolean(),
      ending: oneOf('succeed', 'succeed', 'throw', 'throw', 'give up', 'defer'),
    },
  ],
  crash: [4, { worker: index, how: oneOf('cut off', 'freeze') }],
  outage: [
    3,
    {
      worker: index,
      ending: oneOf(undefined, 'succeed', 'throw'),
      cutFor: oneOf(0, 10_000),
      frozenFor: oneOf(5000, 20_000, 30_000, 150_000),
      isNoticed: fc.boolean(),
    },
  ],
  revive: [3, { worker: index }],
  tick: [6, { concurrency, isRefused: oneOf(false, false, true) }],
  advance: [12, { by: oneOf(1000, 1, 999, 2000, 4999, 5000, 10_000, 29_999, 30_000, 150_000) }],
  network: [2, { fault: oneOf('none', 'twice', 'lost reply') }],
}

function stepOf(kind) {
  const [weight, fields] = STEPS[kind]
  return { weight, arbitrary: record({ kind: fc.constant(kind), ...fields }) }
}

const addable = Object.keys(TASKS).filter((name) => !TASKS[name].every)
const someTasks = fc
  .tuple(fc.shuffledSubarray(addable, { minLength: 1, maxLength: 4 }), oneOf(false, false, true))
  .map(([names, hasBeat]) => (hasBeat ? [...names, 'beat'] : names))

export const scenariosOver = (tasks, kinds = Object.keys(STEPS), maxLength = 80) =>
  record({
    tasks,
    retention: oneOf(600_000, 20_000, 0),
    steps: fc.array(fc.oneof(...kinds.map(stepOf)), { maxLength, size: 'max' }),
  })

export const scenarios = scenariosOver(someTasks)
