// Spares a module the allocations that it would make each time a call loads it.
import { TOKEN } from './tokens.ts'

/** An indented line would go on with the same statement. */
const CONSTANTS = /^local ([A-Z][A-Z_\d]*(?:, [A-Z][A-Z_\d]*)*) = (.+)$(?!\n )/gm
const LITERAL = /^['"\d]/
const MODULE_TABLE = /^local (\w+) = \{(\}$| .*\}$|$)/gm
const ROOM = /\{\} -- room for (\d+)$/gm

/**
 * Puts each `local NAME = <literal>` where it is used. Lua would allocate an upvalue for each that a
 * function refers to.
 */
export function inlineConstants(source: string): string {
  const literals = new Map<string, string>()
  const rest = source.replace(CONSTANTS, (line, left: string, right: string) => {
    const names = left.split(', ')
    const values = right.match(TOKEN)?.filter((token) => token !== ',') ?? []
    if (values.length !== names.length || !values.every((it) => LITERAL.test(it))) return line
    for (const [at, name] of names.entries()) literals.set(name, values[at] as string)
    return ''
  })
  let previous = ''
  return rest.replace(TOKEN, (token, at: number) => {
    const isField = previous === '.' || rest.startsWith(' = ', at + token.length)
    previous = token
    return (!isField && literals.get(token)) || token
  })
}

/**
 * Makes a module's table with room for its functions, and `{} -- room for 16` with room for so many
 * fields, since growing a table costs more than filling it.
 */
export function sizeTables(source: string): string {
  return source
    .replace(ROOM, (_, count) => `{ ${'_ = nil, '.repeat(Number(count))}}`)
    .replace(MODULE_TABLE, (line, name) => {
      const fields = [...source.matchAll(new RegExp(`^function ${name}\\.(\\w+)`, 'gm'))]
      return line.replace('{', `{ ${fields.map(([, field]) => `${field} = nil, `).join('')}`)
    })
}
