import type { RedisTarget } from '../redis/url.ts'
import type { Command } from './command.ts'
import { Link, type Reply, send } from './connection.ts'

const ASKING: Command = { name: 'ASKING', args: [] }
const MULTI: Command = { name: 'MULTI', args: [] }
const EXEC: Command = { name: 'EXEC', args: [] }

/** One Redis server: a node of a cluster, or the only one. */
export class Shard {
  readonly target: RedisTarget
  readonly #commands: Link
  readonly #transactions: Link
  #lastTransaction: Promise<unknown> = Promise.resolve()

  constructor(target: RedisTarget) {
    this.target = target
    this.#commands = new Link(target)
    this.#transactions = new Link(target)
  }

  /** `asking` is for a slot that is being moved to this server. */
  async run(command: Command, asking: boolean): Promise<Reply> {
    const redis = await this.#commands.open()
    if (!asking) return send(redis, command)
    const [, reply] = await Promise.all([send(redis, ASKING), send(redis, command)])
    return reply
  }

  /**
   * Gives one reply for each command, or the error that discarded them all. Transactions take
   * turns on a connection of their own, because each must see MULTI accepted before it sends
   * more: after an ACL's refusal, its commands would run one by one.
   */
  async transact(commands: Command[], asking: boolean): Promise<Reply> {
    const redis = await this.#transactions.open()
    const transaction = this.#lastTransaction.then(async () => {
      if (asking) await send(redis, ASKING)
      const begun = await send(redis, MULTI)
      if (begun instanceof Error) return begun
      const replies = await Promise.all([...commands, EXEC].map((each) => send(redis, each)))
      // The first error says what was wrong; EXEC's only says that something was.
      return replies.find((reply) => reply instanceof Error) ?? replies.at(-1) ?? null
    })
    this.#lastTransaction = transaction.catch(() => {})
    return transaction
  }

  async close(): Promise<void> {
    await Promise.all([this.#commands.close(), this.#transactions.close()])
  }
}
