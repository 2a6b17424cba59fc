import { hash, timingSafeEqual } from 'node:crypto'

/** Checks a request's token. Digests are compared, so timing shows neither content nor length. */
export function createAuthorizer(token: string) {
  if (!/^[!-~]+$/.test(token)) {
    throw new TypeError(
      'token must be one or more printable ASCII characters, without spaces. ' +
        'Leave it out to get a random one.',
    )
  }
  const expected = hash('sha256', token, 'buffer')
  return (authorization: string | undefined, query: string): boolean => {
    const given = authorization
      ? /^Bearer (.*)$/i.exec(authorization)?.[1]
      : new URLSearchParams(query).get('_token')
    return timingSafeEqual(hash('sha256', given ?? '', 'buffer'), expected)
  }
}
