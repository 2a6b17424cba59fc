import { describeError } from '../support/describe-error.ts'
import { isError, isMap, isSet } from '../support/kind.ts'
import { printable } from '../support/text.ts'
import type { Logger, LogLevel, LogOptions } from '../types/logger.ts'
import { errorLines } from './error-lines.ts'

type Fields = Record<string, unknown>

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const

/** A logger that can say whether a line is worth preparing. */
export interface Log extends Logger {
  isEnabled(level: LogLevel): boolean
}

export function toJson(value: unknown): string {
  try {
    const json = JSON.stringify(value, (_, it) => {
      if (isError(it)) return describeError(it)
      if (typeof it === 'object' && (isMap(it) || isSet(it))) return [...it]
      return typeof it === 'bigint' ? String(it) : it
    })
    return json ?? 'null'
  } catch {
    return '"[not JSON]"'
  }
}

function formatLine(
  format: LogOptions['format'],
  time: string,
  level: LogLevel,
  message: string,
  fields: Fields,
) {
  const entries = Object.entries(fields).filter(([, value]) => value !== undefined)
  if (format === 'json') {
    const own = Object.entries({ time, level, message })
    // A field cannot pose as the line's own time, level or message.
    const rest = entries.map(([name, value]) => [
      own.some(([it]) => it === name) ? `_${name}` : name,
      value,
    ])
    return `{${[...own, ...rest].map(([name, value]) => `${toJson(name)}:${toJson(value)}`).join(',')}}`
  }
  const bare = (value: unknown) =>
    typeof value === 'string' && /^[\w.:/@-]+$/.test(value) ? value : toJson(value)
  const pairs = entries.map(([name, value]) => ` ${name}=${bare(value)}`)
  return `${time} ${level.toUpperCase().padEnd(5)} ${message}${pairs.join('')}`
}

function fromWriter(
  write: (level: LogLevel, message: string, fields: Fields) => void,
  isEnabled: Log['isEnabled'],
): Log {
  const at =
    (level: LogLevel) =>
    (message: string, fields: Fields = {}) => {
      try {
        if (isEnabled(level)) write(level, message, fields)
      } catch {
        // A logger that throws must not fail a job, or keep a worker from recording one.
      }
    }
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error'), isEnabled }
}

/** Writes each entry to the console. Only an error in a pretty one takes more lines, all indented. */
export function consoleLog(
  { level, format }: Required<LogOptions>,
  now: () => number,
  output: Logger = console,
): Log {
  const lowest = LOG_LEVELS.indexOf(level)
  return fromWriter(
    (at, message, fields) => {
      const below = format === 'pretty' ? errorLines(fields.error) : []
      const inline = below.length > 0 ? { ...fields, error: undefined } : fields
      const line = formatLine(format, new Date(now()).toISOString(), at, String(message), inline)
      output[at]([line, ...below].map(printable).join('\n    '))
    },
    (at) => LOG_LEVELS.indexOf(at) >= lowest,
  )
}

export function isLogger(value: object | undefined): value is Logger {
  return value !== undefined && 'info' in value
}

/** `logger` with `shared()` added to every entry. */
export function withFields(logger: Logger | Log, shared: () => Fields): Log {
  return fromWriter(
    (level, message, fields) => logger[level](message, { ...shared(), ...fields }),
    'isEnabled' in logger ? (level) => logger.isEnabled(level) : () => true,
  )
}
