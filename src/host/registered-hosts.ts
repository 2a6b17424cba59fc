// SvelteKit and OpenNext bundle the app apart from the Worker's entry point, so the module that
// makes a queue runs twice, and only the entry's queue is given to the adapter. The other, in the
// app, finds the same host here, and so reads the Worker's settings and kicks when it adds.
import type { Registry } from '../tasks/registry.ts'
import type { QueueOptions } from '../types/queue.ts'
import type { Host } from './host.ts'

/** Registered, since each bundle has its own copy of this package too. */
const HOSTS = Symbol.for('tickwork.hosts')

const scope = globalThis as { [HOSTS]?: Map<string, Host> }

interface Described {
  options: QueueOptions
  tasks: Registry
}

/** A client does not show its address, so any two count as the same. At worst a kick finds nothing. */
function identityOf({ options: { name, redis }, tasks }: Described): string {
  const address = redis && ('exec' in redis ? 'a client' : redis.url)
  return JSON.stringify([name, address, [...tasks.byName.keys()]])
}

export function registerHost(queue: Described, host: Host): void {
  scope[HOSTS] ??= new Map()
  scope[HOSTS].set(identityOf(queue), host)
}

/** The host of a queue that has the same name, Redis and tasks. */
export function registeredHost(queue: Described): Host | undefined {
  return scope[HOSTS]?.get(identityOf(queue))
}
