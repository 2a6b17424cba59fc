// Parts from which the checker's tests put ledgers together.
import { checkLedger } from './check.ts'
import type { Entry, Setback } from './ledger.ts'
import { STRETCH } from './rules.ts'

export const entry = (at: number, event: object) => ({ pid: 1, at, ...event }) as Entry
export const times = <T>(count: number, make: (index: number) => T[]) =>
  Array.from({ length: count }, (_, index) => make(index)).flat()

export function add(
  key: string,
  { at = 0, task = 'plain', version = 0, delay = 0, outcome = 'added', bucket = 'b' } = {},
) {
  return [
    entry(at, { type: 'offered', jobs: [{ key, task, version, delay, bucket }] }),
    entry(at + 1, { type: 'accepted', keys: [key], version, outcomes: [outcome] }),
  ]
}

let runs = 0

/** By default, a worker of its own claims the job, runs it, settles it and returns. */
export function run(key: string, at: number, options: Record<string, unknown> = {}) {
  const { takes = 10, askedAt = at - 2, ok = true, dies, returns = !dies, ...facts } = options
  const id = ++runs
  const worker = facts.worker ?? `w${id}`
  const start = { run: id, worker, key, version: 0, attempt: 1, redelivered: false, intact: true }
  const end = at + Number(takes)
  return [
    entry(at - 1, { type: 'renewed', worker, askedAt }),
    entry(at, { type: 'start', ...start, ...facts }),
    ...(dies ? [] : [entry(end, { type: 'end', run: id, ok })]),
    ...(returns ? [entry(end + 5, { type: 'returned', worker })] : []),
  ]
}

export const renewal = (at: number) => [
  entry(at, { type: 'renewed', worker: 'w', askedAt: at - 1 }),
]
export const cancel = (at: number, result?: boolean) => [
  entry(at, { type: 'cancel', key: 'a', result }),
]
export const final = (state: object) => [
  entry(1e6, { type: 'final', dead: [], unfinished: [], counted: 0, ...state }),
]
export const flow = (kind: string) => [entry(0, { type: 'flow', key: 'f', kind })]
export const outcome = (value: unknown) => [entry(900, { type: 'outcome', key: 'f', value })]
export const step = (at: number, index: number, previous = `run of ${index - 1}`) => [
  entry(at, { type: 'step', worker: 'w', key: 'f', index, previous }),
]
export const leaf = (hasSurvived: boolean) => [entry(50, { type: 'leaf', key: 'f', hasSurvived })]
export const deed = (at: number, index: number) => {
  const previous = index > 0 ? `deed ${index - 1}` : undefined
  return [
    entry(at, { type: 'deed', worker: 'w', key: 'f', index, result: `deed ${index}`, previous }),
  ]
}
export const undo = (at: number, index: number, facts = {}) =>
  [false, true].map((isDone) => {
    const event = { type: 'undo', worker: 'w', key: 'f', index, result: `deed ${index}`, isDone }
    return entry(at + (isDone ? 5 : 0), { ...event, ...facts })
  })
export const cause = (at: number) => [entry(at, { type: 'cause', key: 'f' })]
export const recalled = [...flow('recalled'), ...deed(10, 0), ...deed(20, 1), ...cause(30)]
export const unsaved = { result: undefined }
/** The replica has every write before 50, and is promoted at 500. */
export const failover = (...setbacks: Setback[]) => [
  entry(500, { type: 'failover', keptUntil: 50, setbacks }),
]
export const missing = (key: string): Setback => ({ key })
export const held = (key: string, facts = {}): Setback => ({
  key,
  held: { hasEnded: false, version: 0, attempt: 1, ...facts },
})
export const jump = (at: number, by: number) => [entry(at, { type: 'jump', from: at - 1, by })]
export const stretch = (took: number, work: number) => [
  entry(took, { type: 'stretch', role: 'worker', requests: STRETCH, work, from: 0 }),
]
export const drains = (done: number, took: number) => [
  entry(1, { type: 'drain', isUnderKills: false, done: 1000, took: 1000 }),
  entry(2, { type: 'drain', isUnderKills: true, done, took }),
]
export const overfull = (task: string, max: number) =>
  crowd(
    task,
    max + 1,
    (n) => (n < max ? 450 : 550),
    () => ({ takes: 300 }),
  )
export const again = { redelivered: true }
export const failing = (attempts: number) => [
  ...add('a', { task: 'failing' }),
  ...times(attempts, (n) => run('a', 100 * (n + 1), { attempt: n + 1, ok: false })),
]
export const recurring = (count: number) => [
  ...add('a', { task: 'recurring' }),
  ...times(count, (version) => run('a', 100 * (version + 1), { version })),
]
export const crowd = (
  task: string,
  count: number,
  at: (n: number) => number,
  options = (_: number) => ({}),
) =>
  times(count, (n) => [
    ...add(`k${n}`, { task }),
    ...run(`k${n}`, at(n), { bucket: 'b', ...options(n) }),
  ])

export function verdictOn(parts: Entry[][]) {
  return checkLedger([...final({}), ...parts.flat()].sort((a, b) => a.at - b.at))
}

export function broken(parts: Entry[][]): string[] {
  const { violations } = verdictOn(parts)
  return Object.keys(violations).filter((check) => violations[check].length > 0)
}
