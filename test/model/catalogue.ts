// The tasks under test, as plain data: the queue gets them as options, and the model reads them too.
// Times are on a coarse grid, so that clock moves often land exactly on the edge of a window.

export const LEASE = 30_000
export const DEFERRAL = 2000
/** How long a job that was claimed ahead may wait for a slot. */
export const MAX_HELD_FOR = 1000
export const START = Date.parse('2030-01-07T00:00:00Z')

const pool = { max: 2, by: 'customer', scope: 'pool' }
const quota = { max: 4, per: 2000, scope: 'quota' }

const OPTIONS = {
  plain: {},
  sturdy: { redeliveries: 3 },
  guarded: { redeliveries: 2, concurrency: [pool] },
  fragile: { redeliveries: 0, timeout: 12_000, retry: { attempts: 3, delay: 0 } },
  narrow: { redeliveries: 3, concurrency: [{ max: 3 }] },
  serial: { concurrency: [{ max: 1, by: 'customer' }] },
  metered: { rateLimit: [{ max: 3, per: 5000, by: 'customer' }] },
  shedding: { rateLimit: [{ max: 2, per: 5000, drop: true }] },
  pooled: { redeliveries: 2, concurrency: [pool], rateLimit: [quota] },
  layered: {
    concurrency: [pool, { max: 1, by: 'region' }, { max: 3 }],
    rateLimit: [{ max: 3, per: 1000, by: 'region' }],
  },
  rationed: { redeliveries: 3, rateLimit: [quota], concurrency: [{ max: 2, by: 'region' }] },
  cooled: { redeliveries: 2, cooldown: [{ window: 5000, by: 'customer' }] },
  proven: { redeliveries: 3, cooldown: [{ window: 5000, by: 'region', from: 'success' }] },
  bouncy: { debounce: { wait: 2000, maxWait: 5000, by: 'customer' }, concurrency: [pool] },
  steady: { redeliveries: 2, debounce: { wait: 1000, keep: 'first' } },
  fair: { fairBy: 'customer', redeliveries: 2 },
  shared: { fairBy: 'customer', concurrency: [pool, { max: 1, by: 'region' }] },
  perishable: { redeliveries: 2, expiresIn: 5000, rateLimit: [quota] },
  // It starts by itself, under its name as key.
  beat: { every: 20_000, rateLimit: [quota] },
}

export const TASKS = Object.fromEntries(
  Object.entries(OPTIONS).map(([name, options]) => [
    name,
    {
      name,
      timeout: 3_600_000,
      redeliveries: 1,
      ...options,
      retry: { attempts: 2, delay: 1000, factor: 2, jitter: false, ...options.retry },
    },
  ]),
)
