import { insideQuotes, trimPasted } from '../../../../support/pasted.ts'
import { readJson } from './json.ts'

/** An exponent or a leading zero marks an id, as in 12e45678 or 007. */
const PLAIN_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/

/** What was typed as a strike's value. It has `asText` if it could as well be meant as text. */
export function readStrikeValue(typed: string): { value: unknown; asText?: string } {
  const quoted = insideQuotes(typed)
  if (quoted !== undefined) return { value: quoted }
  const text = trimPasted(typed)
  if (text.startsWith('[')) return { value: readJson(text, 'range') }
  const isNumber = PLAIN_NUMBER.test(text) && Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER
  const isScalar = isNumber || ['true', 'false', 'null'].includes(text)
  return isScalar ? { value: JSON.parse(text), asText: text } : { value: text }
}
