import type { Command } from './command.ts'
import { GatewayError } from './errors.ts'
import { MAX_BATCH_LENGTH } from './limits.ts'

/** Below this length even the worst body parses in a few milliseconds, so it is not scanned. */
const SCAN_FROM_BYTES = 64 * 1024

const [QUOTE, BACKSLASH, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT] = Buffer.from('"\\[]{')

/** Reads `["SET", "key", "value"]`. */
export function parseCommand(body: Buffer): Command {
  return toCommand(parseJson(body, 1))
}

/** Reads `[["SET", "key", "value"], ["GET", "key"]]`. */
export function parseBatch(body: Buffer): Command[] {
  const batch = parseJson(body, 2)
  if (!Array.isArray(batch) || batch.length === 0) {
    throw malformed('the body must be a non-empty array of commands, such as [["GET", "key"]]')
  }
  if (batch.length > MAX_BATCH_LENGTH) throw batchTooLong()
  return batch.map(toCommand)
}

/** Splits `/set/a%2Fb` into `['set', 'a/b']`. */
export function parsePath(path: string): string[] {
  const trimmed = path.replace(/^\/|\/$/g, '')
  try {
    return trimmed ? trimmed.split('/').map(decodeURIComponent) : []
  } catch {
    throw malformed('the path must be percent-encoded UTF-8')
  }
}

/** Reads `/set/key?EX=60` with the body `value` as `SET key value EX 60`. */
export function parsePathCommand(segments: string[], body: Buffer, query: string): Command {
  const command = toCommand(segments)
  if (body.length > 0) command.args.push(body)
  for (const [option, value] of new URLSearchParams(query)) {
    if (option === '_token') continue
    command.args.push(option)
    if (value) command.args.push(value)
  }
  return command
}

function toCommand(value: unknown): Command {
  if (!Array.isArray(value) || typeof value[0] !== 'string') {
    throw malformed('a command must be an array that starts with its name, such as ["GET", "key"]')
  }
  return { name: value[0].toUpperCase(), args: value.slice(1).map(toArgument) }
}

function toArgument(value: unknown, index: number): string {
  if (typeof value === 'string') return value
  if (typeof value === 'number' || typeof value === 'boolean') return String(value)
  throw malformed(`argument ${index + 1} must be a string, a number or a boolean`)
}

function parseJson(body: Buffer, maxDepth: number): unknown {
  if (body.length >= SCAN_FROM_BYTES) checkStructure(body, maxDepth)
  try {
    return JSON.parse(body.toString())
  } catch {
    // The parser's own message quotes the body.
    throw malformed('the body must be JSON')
  }
}

/** Refuses millions of brackets before JSON.parse allocates an object for each. */
function checkStructure(body: Buffer, maxDepth: number): void {
  let depth = 0
  let arrays = 0
  for (let index = 0; index < body.length; index++) {
    const byte = body[index]
    if (byte === QUOTE) {
      for (index++; index < body.length && body[index] !== QUOTE; index++) {
        if (body[index] === BACKSLASH) index++
      }
    } else if (byte === CLOSE_ARRAY) {
      depth--
    } else if (byte === OPEN_OBJECT || (byte === OPEN_ARRAY && ++depth > maxDepth)) {
      throw malformed('it is nested too deeply; send arrays and objects as strings')
    } else if (byte === OPEN_ARRAY && arrays++ > MAX_BATCH_LENGTH) {
      throw batchTooLong()
    }
  }
}

function batchTooLong(): GatewayError {
  return malformed(`a batch holds at most ${MAX_BATCH_LENGTH} commands; split it`)
}

function malformed(reason: string): GatewayError {
  return new GatewayError(400, `ERR failed to parse command: ${reason}`)
}
