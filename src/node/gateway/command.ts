import { Command as RedisCommand } from 'ioredis'
import { MAX_KEY_BYTES, sizeExceeded } from './limits.ts'

export interface Command {
  /** In upper case, which also keeps ioredis from reshaping arguments and replies. */
  name: string
  args: (string | Buffer)[]
}

/** All requests share a connection, so none may block it, change its state or end it. */
const UNSUPPORTED = new Set(
  [
    'BLPOP BRPOP BRPOPLPUSH BLMOVE BLMPOP BZPOPMIN BZPOPMAX BZMPOP WAIT WAITAOF',
    'MULTI EXEC DISCARD WATCH UNWATCH',
    'SUBSCRIBE PSUBSCRIBE SSUBSCRIBE UNSUBSCRIBE PUNSUBSCRIBE SUNSUBSCRIBE MONITOR',
    'AUTH HELLO SELECT CLIENT QUIT RESET',
    'CLUSTER ASKING READONLY READWRITE',
    'SYNC PSYNC REPLCONF REPLICAOF SLAVEOF FAILOVER SHUTDOWN DEBUG',
    // Redis takes this one for a stray HTTP request, and hangs up.
    'POST',
  ].flatMap((group) => group.split(' ')),
)

/** Why a command may not be sent to Redis, or undefined when it may. */
export function refusalOf(command: Command): string | undefined {
  const { name, args } = command
  if (!/^[A-Z][\w.]{0,63}$/.test(name) || name === 'CONSTRUCTOR') {
    // ioredis looks names up in plain objects, where it would find `constructor`.
    return `ERR unknown command ${JSON.stringify(name.slice(0, 64))}`
  }
  if (UNSUPPORTED.has(name)) return notAllowed(name)
  if (name === 'SCRIPT' && isWord(args[0], 'DEBUG')) return notAllowed('SCRIPT DEBUG')
  if (isBlockingRead(command)) return notAllowed(`${name} BLOCK`)

  for (const key of inspect(command).getKeys()) {
    const size = Buffer.byteLength(key ?? '')
    if (size > MAX_KEY_BYTES) return sizeExceeded('key', MAX_KEY_BYTES, size)
  }
  return undefined
}

/** The cluster slot of a command's first key. Only a hint: Redis redirects a wrong guess. */
export function slotOf(command: Command): number | undefined {
  return inspect(command).getSlot() ?? undefined
}

/**
 * ioredis knows where each command keeps its keys, but it trusts a key count, and would loop a
 * billion times for `EVAL script 1000000000`. So a number too large to be a count is masked.
 */
function inspect({ name, args }: Command): RedisCommand {
  const masked = args.map((arg, index) =>
    index < 3 && Number(arg) > args.length ? 'x'.repeat(arg.length) : arg,
  )
  return new RedisCommand(name, masked)
}

function isBlockingRead({ name, args }: Command): boolean {
  if (name !== 'XREAD' && name !== 'XREADGROUP') return false
  for (let index = 0; index < args.length && !isWord(args[index], 'STREAMS'); index++) {
    if (isWord(args[index], 'BLOCK')) return true
    // A group or a consumer may itself be named "block" or "streams".
    if (isWord(args[index], 'GROUP')) index += 2
  }
  return false
}

/** Compares as Redis does: in any case, and only up to a NUL. */
function isWord(arg: string | Buffer | undefined, word: string): boolean {
  return arg?.toString().split('\0', 1)[0]?.toUpperCase() === word
}

function notAllowed(name: string): string {
  return `ERR Command "${name}" is not allowed in REST`
}
