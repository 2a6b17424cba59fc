import { checkChoice, checkFunction, checkOptions } from '../support/check.ts'
import type { Dependency, InvocationContext, TaskContext } from '../types/context.ts'

/**
 * Defines something that runs get with `await ctx.use(it)`. It is made on first use, once for each
 * run, and disposed of however the run ends.
 *
 * @example
 * ```ts
 * const db = dependency((ctx) => connect(ctx.env.DATABASE_URL), {
 *   dispose: (client) => client.end(),
 *   scope: 'invocation',
 * })
 * ```
 */
export function dependency<Value>(
  create: (ctx: TaskContext) => Value | Promise<Value>,
  options?: { dispose?: Dependency<Value>['dispose']; scope?: 'run' },
): Dependency<Value>
/** With `scope: 'invocation'`, one is shared by all of a worker invocation's runs. */
export function dependency<Value>(
  create: (ctx: InvocationContext) => Value | Promise<Value>,
  options: { dispose?: Dependency<Value>['dispose']; scope: 'invocation' },
): Dependency<Value>
export function dependency<Value>(
  create: (ctx: TaskContext) => Value | Promise<Value>,
  options: { dispose?: Dependency<Value>['dispose']; scope?: 'run' | 'invocation' } = {},
): Dependency<Value> {
  checkFunction('create', create)
  checkOptions('options', options, ['dispose', 'scope'])
  if (options.dispose !== undefined) checkFunction('dispose', options.dispose)
  const scope = checkChoice('scope', options.scope ?? 'run', ['run', 'invocation'])
  return Object.freeze({ create, dispose: options.dispose, scope })
}
