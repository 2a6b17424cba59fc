import type { Redis } from 'ioredis'
import { formatAddress, type RedisTarget } from '../redis/url.ts'
import { type Command, slotOf } from './command.ts'
import { connect, disconnect, type Reply } from './connection.ts'
import { UnavailableError } from './errors.ts'
import { type Redirect, redirectOf } from './redirect.ts'
import { Shard } from './shard.ts'

const MAX_REDIRECTS = 5

/** A row of CLUSTER SLOTS: a range, then its primary, then its replicas. */
type SlotRange = [first: number, last: number, ...nodes: [host: Buffer | null, port: number][]]

/**
 * The Redis behind the gateway: one server or a cluster. It learns a cluster's layout from
 * redirects, so unlike ioredis's cluster client it needs no right to run INFO or CLUSTER.
 * A redirected command has not run, and it is the only kind that is ever sent again.
 */
export class Upstream {
  readonly #shards = new Map<string, Shard>()
  readonly #owners = new Map<number | undefined, Shard>()
  readonly #subscribers = new Set<Redis>()
  /** Takes commands with no key or no known owner, and subscriptions. */
  #entry: Shard
  /** A server that says it is no cluster never redirects; only a script's error can look so. */
  #standalone = false

  constructor(target: RedisTarget) {
    this.#entry = new Shard(target)
    this.#shards.set(formatAddress(target), this.#entry)
  }

  /** Checks that Redis can be reached, and learns a cluster's nodes where that is allowed. */
  async start(): Promise<void> {
    const ranges = await this.#entry.run({ name: 'CLUSTER', args: ['SLOTS'] }, false)
    if (ranges instanceof Error && ranges.message.startsWith('NOAUTH')) {
      throw new UnavailableError('it requires a password')
    }
    this.#standalone = ranges instanceof Error && /support disabled/.test(ranges.message)
    if (!Array.isArray(ranges)) return
    for (const [first, last, ...nodes] of ranges as SlotRange[]) {
      const [primary] = nodes.map(([host, port]) => this.#shardAt(this.#entry, host, port))
      for (let slot = first; primary && slot <= last; slot++) this.#owners.set(slot, primary)
    }
  }

  run(command: Command): Promise<Reply> {
    return this.#route([command], (shard, asking) => shard.run(command, asking))
  }

  transact(commands: Command[]): Promise<Reply> {
    return this.#route(commands, (shard, asking) => shard.transact(commands, asking))
  }

  /** A connection for one subscription. Any node will do: a cluster broadcasts PUBLISH. */
  async connectSubscriber(): Promise<Redis> {
    const shard = this.#entry
    const redis = await connect(shard.target).catch((error) => {
      this.#avoid(shard)
      throw error
    })
    this.#subscribers.add(redis)
    return redis.once('end', () => this.#subscribers.delete(redis))
  }

  async close(): Promise<void> {
    this.#subscribers.forEach(disconnect)
    await Promise.all([...this.#shards.values()].map((shard) => shard.close()))
  }

  async #route(commands: Command[], attempt: (shard: Shard, asking: boolean) => Promise<Reply>) {
    let shard = this.#ownerOf(commands)
    let asking = false
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const reply: Reply = await attempt(shard, asking).catch((error) => {
        this.#avoid(shard)
        throw error
      })
      const redirect: Redirect | undefined = this.#standalone ? undefined : redirectOf(reply)
      if (!redirect) return reply
      shard = this.#shardAt(shard, redirect.host, redirect.port)
      asking = redirect.once
      if (!asking) this.#owners.set(redirect.slot, shard)
    }
    throw new UnavailableError('the nodes of the cluster disagree on who owns the key')
  }

  #ownerOf(commands: Command[]): Shard {
    if (this.#owners.size === 0) return this.#entry
    const slot = commands.map(slotOf).find((each) => each !== undefined)
    return this.#owners.get(slot) ?? this.#entry
  }

  /** A node that gives no host means the one that it was reached on. */
  #shardAt(source: Shard, host: Buffer | string | null | undefined, port: number): Shard {
    const target = { ...source.target, host: host?.toString() || source.target.host, port }
    const address = formatAddress(target)
    const shard = this.#shards.get(address) ?? new Shard(target)
    this.#shards.set(address, shard)
    return shard
  }

  /** Sends the next request to another node, which will name this one's successor. */
  #avoid(failed: Shard): void {
    for (const [slot, owner] of this.#owners) if (owner === failed) this.#owners.delete(slot)
    if (this.#entry !== failed) return
    const shards = [...this.#shards.values()]
    this.#entry = shards[(shards.indexOf(failed) + 1) % shards.length] ?? failed
  }
}
