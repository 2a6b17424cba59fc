import type { Expression, Node } from 'luaparse'
import { isGlobal, type LuaFile, nodesOf, placeOf } from './syntax.ts'

/** `require('folder/file')`, or `require('folder/' .. name)` for one of a folder's files. */
export interface Require {
  call: Node
  argument: Expression
  /** The modules that it may load. */
  targets: string[]
  isFixed: boolean
}

const literalOf = (node: Expression | undefined) =>
  node?.type === 'StringLiteral' ? node.raw.slice(1, -1) : undefined

export function requiresOf(file: LuaFile, names: string[]): Require[] {
  return [...nodesOf(file.tree)].flatMap((call) => {
    if (call.type !== 'CallExpression' || call.base.type !== 'Identifier') return []
    if (call.base.name !== 'require' || !isGlobal(call.base)) return []
    const [argument] = call.arguments
    const isJoined = argument?.type === 'BinaryExpression' && argument.operator === '..'
    const given = literalOf(isJoined ? argument.left : argument)
    const targets = names.filter((name) =>
      isJoined ? given?.endsWith('/') && name.startsWith(given) : name === given,
    )
    if (argument && targets.length > 0) return [{ call, argument, targets, isFixed: !isJoined }]
    throw new Error(
      `${placeOf(file, call)} requires what is not there. Write require('folder/file') or require('folder/' .. name).`,
    )
  })
}

/** `graph` has each module and those that it may load. */
export function checkForCycles(graph: Map<string, string[]>): void {
  const checked = new Set<string>()
  const check = (name: string, path: string[]) => {
    if (checked.has(name)) return
    if (path.includes(name))
      throw new Error(`Lua modules form a cycle: ${[...path, name].join(' > ')}`)
    for (const target of graph.get(name) ?? []) check(target, [...path, name])
    checked.add(name)
  }
  for (const name of graph.keys()) check(name, [])
}
