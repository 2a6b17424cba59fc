import { TickworkError } from '../errors.ts'
import { clientTransport, restTransport, type Transport } from '../store/transport.ts'
import { type Env, tidy } from '../support/env.ts'
import type { QueueOptions } from '../types/queue.ts'

/** Neither is ever shown: a URL may hold a password. */
function checkCredentials(names: [string, string], given: [unknown, unknown]) {
  const [url, token] = given.map(tidy)
  const problem = (message: string) => new TickworkError('setup', message)
  if (!url || !token) {
    throw problem(
      `${names[url ? 1 : 0]} is not set. Copy the REST URL and token from your Redis's console, or run "tickwork dev" for a local one.`,
    )
  }
  if (/^rediss?:/i.test(url)) {
    throw problem(
      `${names[0]} is a redis:// connection string. Use the REST URL, which starts with https://, or put "tickwork gateway" in front of this Redis.`,
    )
  }
  // It also refuses all that the client would, whose own error quotes the URL.
  if (!/^https?:\/\/[^\s@?#/$.][^\s@?#/][^\s@?#]*$/.test(url) || !URL.canParse(url)) {
    throw problem(
      `${names[0]} must be a URL such as https://example.upstash.io, with no user name or query.`,
    )
  }
  if (!/^[!-~]+$/.test(token)) {
    throw problem(`${names[1]} holds a space or a character that no token has. Copy it again.`)
  }
  return { url: url.replace(/\/+$/, ''), token }
}

export function resolveTransport({ redis }: QueueOptions, env: Env): Transport {
  if (redis && 'exec' in redis) return clientTransport(redis)
  if (redis)
    return restTransport(checkCredentials(['redis.url', 'redis.token'], [redis.url, redis.token]))
  const prefix =
    !tidy(env.UPSTASH_REDIS_REST_URL) && tidy(env.KV_REST_API_URL)
      ? 'KV_REST_API'
      : 'UPSTASH_REDIS_REST'
  const names: [string, string] = [`${prefix}_URL`, `${prefix}_TOKEN`]
  return restTransport(checkCredentials(names, [env[names[0]], env[names[1]]]))
}
