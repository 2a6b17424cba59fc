// A fault in the Lua, traced to its file and line. See lua/base/parts.lua.
import { TickworkError } from '../errors.ts'
import { withoutCommand } from '../support/describe-error.ts'
import { printable, truncate } from '../support/text.ts'
import { PROGRAM_FILES } from './lua.generated.ts'

/** How Redis, Valkey, gopher-lua and the embedded Redis begin the message of an error in a script. */
const POSITION = /(?:user_script|<string>|\[string "[^"]*"\]):(\d+): /
const PART = / TICKWORK part \[([^\]]*)\]/

export interface ScriptFault {
  /** Its file and line, and what went wrong. */
  message: string
  /** The part of the call that met it, which can be left out: an activity, and perhaps a task. */
  part: string | undefined
}

function placeOf(line: number): string {
  const [name = 'main', first = 1] = PROGRAM_FILES.findLast(([, start]) => start <= line) ?? []
  return `${name}.lua:${line - first + 1}`
}

/** Undefined unless the script itself failed. */
export function readFault(thrown: unknown): ScriptFault | undefined {
  const text = withoutCommand(thrown instanceof Error ? thrown.message : String(thrown))
  const [said = '', part] = text.split(PART)
  const [, line, rest] = said.split(POSITION)
  if (!line || !rest) return undefined
  const detail = printable(truncate(rest.replace(/\s+stack traceback:.*/s, ''), 200))
  return { message: `${placeOf(Number(line))}: ${detail}`, part }
}

export const FAULT_ADVICE =
  'If a key was changed from outside, delete it and run "tickwork repair". Otherwise report it as a bug in Tickwork.'

export function faultError({ message }: ScriptFault): TickworkError {
  return new TickworkError('redis-error', `A script failed in Redis (${message}). ${FAULT_ADVICE}`)
}

/** A part as people read it. Task names have no spaces. */
export function describePart(part: string): { activity: string; task: string | undefined } {
  const [activity = part, task] = part.split(' ')
  return { activity, task }
}
