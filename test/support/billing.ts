import type { Redis } from 'ioredis'

/** The commands that Upstash does not bill. */
const FREE = new Set('auth hello select command config info ping reset quit'.split(' '))

export interface BilledCommands {
  total: number
  /** Names are in lower case, with a subcommand after a bar: `evalsha`, `script|load`. */
  byName: Record<string, number>
}

/** `calls` includes the commands that failed; those rejected before they ran are added to it. */
async function billedCalls(client: Redis): Promise<Map<string, number>> {
  const stats = await client.info('commandstats')
  const rows = stats.matchAll(/^cmdstat_(([^|:]+)[^:]*):calls=(\d+).*rejected_calls=(\d+)/gm)
  const calls = new Map<string, number>()
  for (const [, name = '', command = '', ran, rejected] of rows) {
    if (!FREE.has(command)) calls.set(name, Number(ran) + Number(rejected))
  }
  return calls
}

/** What Upstash would bill for all that Redis ran during `action`. */
export async function billedDuring(client: Redis, action: () => unknown): Promise<BilledCommands> {
  const before = await billedCalls(client)
  await action()
  const counts = [...(await billedCalls(client))]
    .map(([name, calls]) => [name, calls - (before.get(name) ?? 0)] as const)
    .filter(([, calls]) => calls > 0)
  const total = counts.reduce((sum, [, calls]) => sum + calls, 0)
  return { total, byName: Object.fromEntries(counts) }
}
