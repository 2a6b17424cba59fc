// The application whose queue the dumps hold. Its definitions must not change, as a dump has jobs
// that were added under them.
import { NonRetryableError, task } from '../../src/index.ts'

export const NAME = 'kept'
export const BEGAN = '2030-01-07T00:00:00Z'
export const RICH = {
  at: new Date(0),
  big: 7n,
  map: new Map([['k', new Set([1])]]),
  bytes: new Uint8Array([1, 2]),
  none: undefined,
}
export const LARGE = 'x'.repeat(600)
export const ODD_KEY = 'odd key/|%\n é😀'

/** With `isFirstLife`, some tasks hang or fail, to leave jobs in the states that the dump needs. */
export function application(isFirstLife: boolean, onRun = (_ctx) => {}) {
  const define = (name: string, options = {}, firstLife?) =>
    task({
      name,
      ...options,
      run(args, ctx) {
        onRun(ctx)
        return isFirstLife && firstLife ? firstLife(ctx) : args
      },
    })
  const hang = (ctx) => {
    ctx.progress.setTotal(10)
    ctx.progress.increment(4)
    return ctx.sleep('1h')
  }
  const raise = (error) => () => Promise.reject(error)
  return [
    define('echo'),
    define('paused'),
    define('hangs', { timeout: '2h' }, hang),
    define('breaks', {}, raise(new NonRetryableError('broken', { cause: new Error('root') }))),
    define('flaky', { retry: { delay: '10m', jitter: false } }, raise(new Error('later'))),
    define('one-each', { timeout: '2h', concurrency: { max: 1, by: 'customer' } }, hang),
    define('hourly', { rateLimit: { max: 2, per: '1h' } }),
    define('cooled', { cooldown: { window: '1h', by: 'host' } }),
    define('debounced', { debounce: { wait: '20m', by: 'doc' } }),
    define('nightly', { cron: { expression: '0 3 * * *', timezone: 'Europe/Rome' } }),
  ]
}
