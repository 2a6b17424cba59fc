import { parseEnv } from 'node:util'
import { UsageError } from '../failure.ts'
import { decodeText, readBytes } from './text.ts'

const MAX_MB = 16

const OURS =
  /^\s*(?:export\s+|set\s+|\$env:)?["']?((?:UPSTASH_REDIS_REST|KV_REST_API|TICKWORK)_\w+)/i

/** Why a line that names one of our variables would not set it as its author meant. */
function problemWith(line: string, name: string, value: string | undefined): string | undefined {
  if (name !== name.toUpperCase()) return `write ${name.toUpperCase()} in capitals`
  if (value === undefined) return `write it as ${name}=value`
  if (value.includes('\ufffd')) return `${name} is not UTF-8. Save the file as UTF-8`
  if (/[“”‘’]/.test(value)) return `${name} has curly quotes. Use straight ones, or none`
  if (/=\s*(["'])(?!.*\1)/.test(line) && !/=\s*(["']).*\1/.test(line))
    return `${name} has no closing quote`
  return undefined
}

/** The variables in a `.env` or `.dev.vars` file. Errors give a line, but never a value. */
export async function readEnvFile(path: string, name: string): Promise<Record<string, string>> {
  // Bytes of another encoding in a comment, or in another program's variable, are not our concern.
  const text = decodeText(await readBytes(path, name, MAX_MB), name, { lenient: true })
  const lines = text.split('\n').map((line) => line.replace(/^\s+/, ''))
  const variables = parseEnv(lines.join('\n')) as Record<string, string>
  for (const [index, line] of lines.entries()) {
    const variable = OURS.exec(line)?.[1]
    const problem = variable && problemWith(line, variable, variables[variable])
    if (problem) throw new UsageError(`${name}, line ${index + 1}: ${problem}.`)
  }
  return variables
}
