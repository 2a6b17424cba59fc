import { isIP } from 'node:net'
import { Redis, Command as RedisCommand, ReplyError } from 'ioredis'
import { formatAddress, type RedisTarget } from '../redis/url.ts'
import type { Command } from './command.ts'
import { UnavailableError } from './errors.ts'

/** What Redis answered. Its error replies are values; only a lost connection is thrown. */
export type Reply = Buffer | number | null | Error | Reply[]

const CONNECT_TIMEOUT_MS = 2000
/** A server that owes a reply and is silent for this long is taken for dead. */
const SILENCE_TIMEOUT_MS = 15_000

/**
 * Opens a connection that never reconnects. ioredis therefore has no chance to send a command
 * twice, and every command in flight fails as soon as the socket closes.
 */
export async function connect(target: RedisTarget): Promise<Redis> {
  const { host, port, username, password, database } = target
  const redis = new Redis({
    host,
    port,
    ...(target.tls && { tls: isIP(host) ? {} : { servername: host } }),
    lazyConnect: true,
    retryStrategy: null,
    enableOfflineQueue: false,
    enableReadyCheck: false,
    disableClientInfo: true,
    connectTimeout: CONNECT_TIMEOUT_MS,
    socketTimeout: SILENCE_TIMEOUT_MS,
    keepAlive: 15_000,
  })
  let socketError: Error | undefined
  redis.on('error', (error) => {
    socketError = error
  })
  try {
    await redis.connect()
    containParserErrors(redis)
    // ioredis would not wait for AUTH, so after a refusal commands could run as the default user.
    if (username) await redis.auth(username, password)
    else if (password) await redis.auth(password)
    if (database) await redis.select(database)
    return redis
  } catch (error) {
    disconnect(redis)
    const { message, code } = (socketError ?? error) as NodeJS.ErrnoException
    throw new UnavailableError(`cannot connect to ${formatAddress(target)} (${code ?? message})`)
  }
}

/**
 * ioredis parses replies recursively in a socket listener, where a script's reply nested thousands
 * deep would overflow the stack and end the process. This way it ends only the connection.
 */
function containParserErrors({ stream }: Redis): void {
  const listeners = stream.listeners('data')
  stream.removeAllListeners('data').on('data', (chunk) => {
    try {
      for (const listener of listeners) listener(chunk)
    } catch (error) {
      stream.destroy(error as Error)
    }
  })
}

export function disconnect(redis: Redis): void {
  // On an ended connection ioredis would start a timer that keeps the process alive.
  if (redis.status !== 'end') redis.disconnect()
}

/** Writes the command before it returns, so commands reach Redis in the order of the calls. */
export function send(redis: Redis, { name, args }: Command): Promise<Reply> {
  return (redis.sendCommand(new RedisCommand(name, args)) as Promise<Reply>).catch((error) => {
    if (error instanceof ReplyError) return error as Error
    throw new UnavailableError('the connection was lost; the command may or may not have run')
  })
}

/** A connection that is opened when first needed, and again after it drops. */
export class Link {
  readonly #target: RedisTarget
  #connection: Promise<Redis> | undefined
  #closed = false

  constructor(target: RedisTarget) {
    this.#target = target
  }

  open(): Promise<Redis> {
    if (this.#closed) return Promise.reject(new UnavailableError('the gateway is closing'))
    if (!this.#connection) {
      const forget = () => {
        this.#connection = undefined
      }
      this.#connection = connect(this.#target)
      this.#connection.then((redis) => redis.once('end', forget), forget)
    }
    return this.#connection
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#connection?.then(disconnect, () => {})
  }
}
