// The one place that turns a user's file into text.
import { createReadStream } from 'node:fs'
import type { Readable } from 'node:stream'
import { UsageError } from '../failure.ts'

const PART = 65_536

const READ_PROBLEMS: Record<string, string> = {
  ENOENT: 'does not exist. Check the path',
  EISDIR: 'is a folder. Name a file',
  EACCES: 'may not be read. Check its permissions',
}

/** It stops at `maxMb`, so an endless or a huge source is refused at once. */
export async function readStream(source: Readable, name: string, maxMb: number): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of source) {
    size += chunk.length
    if (size > maxMb * 2 ** 20)
      throw new UsageError(`${name} is larger than ${maxMb} MB. Split it.`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

export async function readBytes(path: string, name: string, maxMb: number): Promise<Buffer> {
  return readStream(createReadStream(path), name, maxMb).catch((error) => {
    if (error instanceof UsageError) throw error
    const { code, message } = error
    throw new UsageError(`${name} ${READ_PROBLEMS[code] ?? `could not be read: ${message}`}.`)
  })
}

/** Without a byte-order mark, UTF-16 shows in the zero byte beside the first, ASCII, character. */
export function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be'
  return 'utf-8'
}

export function lineAt(text: string, offset: number): number {
  let line = 1
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', at + 1)) line++
  return line
}

/** It goes a part at a time, since one replacement of millions of line ends takes gigabytes. */
function withLineFeeds(text: string): string {
  if (!text.includes('\r')) return text
  // Nearly every such file has only CRLF, and text splits much faster than a pattern.
  const lineEnd = /\r(?!\n)/.test(text) ? /(?<!\r)\r+\n|\r/ : '\r\n'
  const parts: string[] = []
  for (let start = 0; start < text.length; ) {
    let end = start + PART
    while (text[end - 1] === '\r') end++
    parts.push(text.slice(start, end).split(lineEnd).join('\n'))
    start = end
  }
  return parts.join('')
}

/**
 * UTF-8 or UTF-16, with `\n` ending each line. A legacy code page cannot be told from another, so
 * it is refused; with `lenient`, its characters become U+FFFD.
 */
export function decodeText(bytes: Uint8Array, name: string, { lenient = false } = {}): string {
  const encoding = encodingOf(bytes)
  const decode = (fatal: boolean) =>
    withLineFeeds(new TextDecoder(encoding, { fatal }).decode(bytes))
  const refuse = (text: string, offset: number) =>
    new UsageError(
      `${name}, line ${lineAt(text, offset)}: this is not UTF-8 or UTF-16 text. Save the file as UTF-8.`,
    )

  const text = decode(false)
  if (text.includes('\0')) throw refuse(text, text.indexOf('\0'))
  try {
    return lenient || !text.includes('\ufffd') ? text : decode(true)
  } catch {
    throw refuse(text, text.indexOf('\ufffd'))
  }
}
