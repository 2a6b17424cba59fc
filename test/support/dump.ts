// The whole database as plain data: text, or a sorted set's members and scores in turn.
import type { Backend } from './backend.ts'

export type Dump = Record<string, string | string[]>

export async function takeDump({ client, keys }: Backend, pattern = '*'): Promise<Dump> {
  const entries = (await keys(pattern)).map(async (key) => {
    const isText = (await client.type(key)) === 'string'
    return [key, await (isText ? client.get(key) : client.zrange(key, 0, -1, 'WITHSCORES'))]
  })
  return Object.fromEntries(await Promise.all(entries))
}

/** Replaces all that the database holds. */
export async function loadDump({ client }: Backend, dump: Dump): Promise<void> {
  await client.flushall()
  await Promise.all(
    Object.entries(dump).map(([key, value]) =>
      typeof value === 'string' ? client.set(key, value) : client.zadd(key, ...value.toReversed()),
    ),
  )
}
