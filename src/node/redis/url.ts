/** Where a Redis server listens, and how to sign in to it. */
export interface RedisTarget {
  host: string
  port: number
  tls: boolean
  username: string
  password: string
  database: number
}

/** Reads a Redis URL. The error names `field` but not the value, which may hold a password. */
export function parseRedisUrl(text: string, field: string): RedisTarget {
  try {
    const url = new URL(text)
    if (/^rediss?:$/.test(url.protocol) && url.hostname && /^(\/\d*)?$/.test(url.pathname)) {
      return {
        host: url.hostname.replace(/^\[|\]$/g, ''),
        port: Number(url.port || 6379),
        tls: url.protocol === 'rediss:',
        username: decodeURIComponent(url.username),
        password: decodeURIComponent(url.password),
        database: Number(url.pathname.slice(1)),
      }
    }
  } catch {
    // The URL parser's own error carries its input, so it is replaced by the one below.
  }
  throw new TypeError(
    `${field} is not a Redis URL. Write redis://[user:password@]host[:port][/database], ` +
      'or rediss:// for TLS, and percent-encode the password.',
  )
}

/** `host:port`, as it is written in a URL. */
export function formatAddress({ host, port }: { host: string; port: number }): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}
