// What may befall a product between the adding of its jobs and their end. None of it may change what they do.
import { expect, vi } from 'vitest'
import { vercel } from '../../src/platforms/vercel.ts'
import { hasRealRedis } from '../support/backend.ts'
import { errorOf, range } from '../support/tasks.ts'

/** Runs `action` while Redis is past its `maxmemory`. */
export async function whileFull({ backend }, action) {
  await backend.client.config('SET', 'maxmemory', 1)
  try {
    return await action()
  } finally {
    await backend.client.config('SET', 'maxmemory', 0)
  }
}

/** Deletes the queue's keys whose names, without the prefix, match. */
export async function evict({ backend, queue }, pattern: RegExp) {
  const keys = await backend.keys(`{${queue.name}}:*`)
  const lost = keys.filter((key) => pattern.test(key.slice(queue.name.length + 3)))
  if (lost.length > 0) await backend.client.del(...lost)
}

/** A tick that starts no job. */
export const tickOnly = (queue) =>
  queue.dispatch({ invoke: async () => ({ worker: 'none', started: 0, more: false }) })

/** Gives `action` a deployment of `specs` on Vercel, in production or as a preview. */
export async function onVercel(it, stage, specs, action) {
  const queue = it.beside(specs)
  vercel(queue, { secret: 'secret' })
  vi.stubEnv('VERCEL_ENV', stage)
  try {
    return await action(queue)
  } finally {
    vi.unstubAllEnvs()
  }
}

const withEach = (specs, change) =>
  Object.fromEntries(Object.entries(specs).map(([name, spec]) => [name, change(spec)]))

const losing = (pattern) => async (it) => {
  await evict(it, pattern)
  await it.queue.repair()
}

export const UPSETS = Object.entries({
  'each call is sent twice': (it) => it.backend.faults.sendTwice(),
  'a worker dies': (it) => it.claimAndDie(),
  'the clock is set back': (it) => it.setClockBack(),
  async 'the queue is paused for a while'({ queue }) {
    await queue.pause()
    await queue.advance('2s')
    await queue.resume()
  },
  async 'a strike holds the jobs for a while'({ queue, specs }) {
    for (const task of Object.keys(specs)) await queue.strike({ task })
    await queue.advance('2s')
    for (const task of Object.keys(specs)) await queue.restore({ task })
  },
  'a deployment brings 20 more tasks': (it) =>
    it.deploy({
      ...it.specs,
      ...Object.fromEntries(range(20, (n) => [`more${n}`, { uniqueFor: '1h' }])),
    }),
  'a deployment adds fairBy': (it) =>
    it.deploy(withEach(it.specs, (spec) => ({ ...spec, fairBy: 'user' }))),
  async 'old and new code tick in turn'(it) {
    const newer = withEach(it.specs, (spec) => ({ ...spec, fairBy: 'user' }))
    for (const specs of [it.specs, newer, it.specs]) await tickOnly(it.beside(specs))
    it.deploy(newer)
  },
  'a deployment with other tasks ticks': (it) =>
    it.beside({ other: { ordered: {} } }).advance('2s'),
  async 'a preview without the options tries to tick'(it) {
    await onVercel(it, 'production', it.specs, tickOnly)
    const bare = withEach(it.specs, () => ({}))
    const error = await onVercel(it, 'preview', bare, (queue) => errorOf(queue.dispatch()))
    expect(error.message).toMatch(/This is a preview/)
  },
  'the sorted sets are lost, and repaired': losing(/^z:/),
  "the indexes' headers are lost, and repaired": losing(
    /^(i:|g:|tag:|tag-dead:|sub:|pub:|unscreened:|following|publishing|limits)/,
  ),
  'meta is lost, and repaired': losing(/^meta$/),
  ...(hasRealRedis && {
    'Redis is full for a while': (it) =>
      whileFull(it, () => Promise.allSettled([it.queue.dispatch(), it.queue.work()])),
  }),
})
