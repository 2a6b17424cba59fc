// The one place that turns a user's file into text.
import { readFile } from 'node:fs/promises'
import { UsageError } from '../failure.ts'

const READ_PROBLEMS: Record<string, string> = {
  ENOENT: 'does not exist. Check the path',
  EISDIR: 'is a folder. Name a file',
  EACCES: 'may not be read. Check its permissions',
}

export async function readBytes(path: string, name: string): Promise<Buffer> {
  return readFile(path).catch(({ code, message }) => {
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
  return text.slice(0, offset).split('\n').length
}

/**
 * UTF-8 or UTF-16, with `\n` ending each line. A legacy code page cannot be told from another, so
 * it is refused; with `lenient`, its characters become U+FFFD.
 */
export function decodeText(bytes: Uint8Array, name: string, { lenient = false } = {}): string {
  const encoding = encodingOf(bytes)
  const decode = (fatal: boolean) =>
    new TextDecoder(encoding, { fatal })
      .decode(bytes)
      .replace(/\r+\n?/g, (end) => (end.endsWith('\n') ? '\n' : '\n'.repeat(end.length)))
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
