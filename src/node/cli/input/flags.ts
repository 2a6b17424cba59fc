// Parsers for the values of flags. Commander puts the flag's name before their messages.
import { InvalidArgumentError } from 'commander'
import { tidy, tidyNumber } from '../../../support/env.ts'
import { parseDuration } from '../../../support/time.ts'

/** An empty value is most often an unset shell variable, and must not mean "all". */
export function text(given: string): string {
  const value = tidy(given)
  if (value === undefined) throw new InvalidArgumentError('It is empty.')
  return value
}

/** A tag or a value is a user's own text, so its spaces and quotes count. */
export function exactText(given: string): string {
  if (given === '') throw new InvalidArgumentError('It is empty.')
  return given
}

/** Commander would keep the last of several, and the command would miss the others' jobs. */
export function oneTag(given: string, earlier?: string): string {
  if (earlier === undefined) return exactText(given)
  throw new InvalidArgumentError('It takes one tag. Run the command once for each.')
}

export const manyTags = (given: string, earlier: string[] = []) => [...earlier, exactText(given)]

export function integer(min: number, max: number) {
  return (given: string): number => {
    const value = /^[+-]?\d+$/.test(text(given)) ? Number(text(given)) : Number.NaN
    if (value >= min && value <= max) return value
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`)
  }
}

export const port = integer(0, 65_535)

/** Milliseconds. A bare number is refused, since most who type `30` mean seconds. */
export function duration(given: string): number {
  try {
    return parseDuration('duration', tidyNumber(given) === 0 ? 0 : text(given))
  } catch {
    throw new InvalidArgumentError('It must be a duration with a unit, such as 30s or 1h30m.')
  }
}

/** The address of a deployment's routes. With no path, they are taken to be at /tickwork. */
export function routesUrl(given: string): string {
  const bare = text(given)
  const scheme = /^(localhost|127\.|\[::1\])/.test(bare) ? 'http://' : 'https://'
  const url = URL.parse(bare.includes('://') ? bare : scheme + bare)
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
    throw new InvalidArgumentError('It must be a URL such as https://example.com/tickwork.')
  }
  return url.origin + (url.pathname.replace(/\/+$/, '') || '/tickwork')
}
