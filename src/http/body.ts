// Reads a JSON body within limits. Its content type is ignored, since `curl -d` sends a wrong one.
import type { HonoRequest } from 'hono'
import { ValidationError } from '../errors.ts'
import { Refusal } from './refusal.ts'

/** A batch of this many, with limits or schedules, still fits a free plan's subrequests. */
const MAX_ITEMS = 10_000
/** The 100 levels that arguments may have, inside a job, inside a batch. */
const MAX_DEPTH = 102

export function tooLarge(limit: string, fix = 'Send it in parts'): Refusal {
  return new Refusal(413, 'too-large', `body has more than ${limit}. ${fix}.`)
}

async function readBytes(request: HonoRequest, limit: number): Promise<Uint8Array> {
  const checkSize = (size: number) => {
    if (size > limit) throw tooLarge(`${limit} bytes`, 'Send it in parts, or raise bodyLimit')
  }
  checkSize(Number(request.header('content-length')))
  // Middleware of the host app may have read the body, which Hono then keeps.
  const stream = request.raw.bodyUsed ? (await request.blob()).stream() : request.raw.body
  const chunks: Uint8Array<ArrayBuffer>[] = []
  let size = 0
  for await (const chunk of stream ?? []) {
    size += chunk.length
    checkSize(size)
    chunks.push(chunk)
  }
  const [first, second] = chunks
  return first && !second ? first : new Uint8Array(await new Blob(chunks).arrayBuffer())
}

/** JSON starts with an ASCII character, so UTF-16 shows in two bytes even without its mark. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes
  const isBigEndian = first === 0xfe || first === 0
  const encoding = isBigEndian ? 'utf-16be' : first === 0xff || second === 0 ? 'utf-16le' : 'utf-8'
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes)
    // UTF-32 reads as UTF-16 with zeros in between.
    if (encoding === 'utf-8' || !text.includes('\0')) return text
  } catch {
    // Refused below.
  }
  throw new ValidationError('body', 'is neither UTF-8 nor UTF-16. Send it as UTF-8.')
}

/** Refuses a deep or long body before parsing builds it, at many times its size. */
function checkShape(text: string): void {
  const isList = text.trimStart()[0] === '['
  let [depth, items, inString] = [0, 1, false]
  for (let index = 0; index < text.length; index++) {
    const character = text[index]
    if (character === '"') inString = !inString
    else if (inString) index += character === '\\' ? 1 : 0
    else if (character === ']' || character === '}') depth--
    else if ((character === '[' || character === '{') && ++depth > MAX_DEPTH) {
      throw new ValidationError('body', 'is nested too deeply. Arguments may have 100 levels.')
    } else if (character === ',' && isList && depth === 1 && ++items > MAX_ITEMS) {
      throw tooLarge(`${MAX_ITEMS} items`)
    }
  }
}

/** The body's value, or undefined if it is blank. */
export async function readBody(request: HonoRequest, limit: number): Promise<unknown> {
  if (!/^(identity)?$/i.test(request.header('content-encoding') ?? '')) {
    throw new Refusal(415, 'unsupported-encoding', 'body is compressed. Send it as plain JSON.')
  }
  const bytes = await readBytes(request, limit).catch((error) => {
    throw error instanceof Refusal ? error : new ValidationError('body', 'was cut short.')
  })
  const text = decode(bytes)
  checkShape(text)
  try {
    return text.trim() === '' ? undefined : JSON.parse(text)
  } catch (error) {
    // The parser's own message quotes the body.
    const place = / at position \d+( \(line \d+ column \d+\))?$/.exec(String(error))?.[0] ?? ''
    throw new ValidationError(
      'body',
      `is not valid JSON${place}. Send one object or array, with text in double quotes.`,
    )
  }
}
